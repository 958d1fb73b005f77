//! IP addresses as numbers on one line: every v4 address, and then every v6 one. So `::/0` holds no v4 address, while
//! `::ffff:192.0.2.1` is `192.0.2.1`.

use std::net::Ipv6Addr;
use std::ops::RangeInclusive;

use wide::u8x16;

const V4_COUNT: u128 = 1 << 32;
/// The v6 addresses that stand for v4 ones.
const MAPPED: RangeInclusive<u128> = 0xFFFF_0000_0000..=0xFFFF_FFFF_FFFF;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Address {
    V4(u32),
    V6(u128),
    /// Of either version.
    Integer(u128),
}

impl Address {
    /// Also with a port, or a v6 address's zone.
    #[inline]
    pub fn parse(cell: &str) -> Option<Self> {
        match v4(cell.as_bytes()) {
            Some(address) => Some(Self::V4(address)),
            None => Self::parse_other(cell.trim()),
        }
    }

    fn parse_other(cell: &str) -> Option<Self> {
        let whole = cell.strip_suffix(".0").unwrap_or(cell);
        if whole.bytes().all(|byte| byte.is_ascii_digit()) {
            return whole.parse().ok().map(Self::Integer);
        }
        let host = match cell.rsplit_once(':') {
            Some((host, port)) if port.parse::<u16>().is_ok() && (host.ends_with(']') || !host.contains(':')) => host,
            _ => cell,
        };
        if let Some(address) = v4(host.as_bytes()) {
            return Some(Self::V4(address));
        }
        let host = host.strip_prefix('[').and_then(|inner| inner.strip_suffix(']')).unwrap_or(host);
        host.split('%').next()?.parse::<Ipv6Addr>().ok().map(|address| Self::V6(address.to_bits()))
    }

    /// Whether the cell is an address in a spelling that no number has.
    pub fn is_spelt(cell: &str) -> bool {
        matches!(Self::parse(cell), Some(Self::V4(_) | Self::V6(_)))
    }

    #[inline]
    pub fn place(self) -> u128 {
        match self {
            Self::V4(address) => address.into(),
            Self::Integer(address) if address < V4_COUNT => address,
            Self::V6(address) | Self::Integer(address) if address < *MAPPED.start() => address + V4_COUNT,
            Self::V6(address) | Self::Integer(address) if address <= *MAPPED.end() => address - MAPPED.start(),
            Self::V6(address) | Self::Integer(address) => address,
        }
    }
}

/// Four numbers with dots between them. Zeros may pad them, as they do in exports of fixed width.
#[inline(always)]
fn v4(cell: &[u8]) -> Option<u32> {
    // Where the dots stand cannot be predicted, so all bytes are looked at together and nothing branches on them.
    let text = match cell.len() {
        7 => cell.iter().rev().fold(0, |text, byte| text << 8 | u128::from(*byte)),
        length @ 8..=15 => {
            let [head, tail] = [cell.first_chunk()?, cell.last_chunk()?].map(|word| u64::from_le_bytes(*word));
            u128::from(head) | u128::from(tail) << (8 * (length - 8))
        }
        _ => return None,
    };
    let bytes = u8x16::from_array(text.to_le_bytes());
    let dots = bytes.simd_eq(u8x16::splat(b'.')).to_bitmask();
    let digits = bytes.max(u8x16::splat(b'0')).min(u8x16::splat(b'9')).simd_eq(bytes).to_bitmask();
    let mut ends = dots | 1 << cell.len();
    let mut is_valid = (digits | dots) + 1 == 1 << cell.len();
    let (mut address, mut start) = (0, 0);
    for _ in 0..4 {
        let length = ends.trailing_zeros().wrapping_sub(start);
        let word =
            (text.wrapping_shr(8 * start) as u32 & 0x0F_0F0F).wrapping_shl(3u32.wrapping_sub(length).wrapping_mul(8));
        let [hundreds, tens, ones, _] = word.to_le_bytes().map(u32::from);
        let value = hundreds * 100 + tens * 10 + ones;
        is_valid &= (length.wrapping_sub(1) < 3) & (value <= 255);
        address = address << 8 | value;
        start = ends.trailing_zeros() + 1;
        ends &= ends.wrapping_sub(1);
    }
    (is_valid & (ends == 0)).then_some(address)
}

/// The places from one address to another.
pub fn range(first: Address, last: Address) -> RangeInclusive<u128> {
    match (first, last) {
        // Tables of v6 integers start at 0 too.
        (Address::Integer(first), Address::Integer(last)) if last >= MAPPED.start() - 1 && !MAPPED.contains(&last) => {
            Address::V6(first).place()..=Address::V6(last).place()
        }
        (Address::V6(low), Address::V6(high)) if low < *MAPPED.start() && MAPPED.contains(&high) => {
            first.place()..=*MAPPED.end()
        }
        _ => first.place()..=last.place(),
    }
}

/// The places of a CIDR block, or of one address.
pub fn block(cell: &str) -> Option<RangeInclusive<u128>> {
    let (address, length) = match cell.trim().split_once('/') {
        Some((address, length)) => (address, Some(length.trim().parse::<u32>().ok()?)),
        None => (cell, None),
    };
    Some(match Address::parse(address)? {
        Address::V4(address) => {
            let hosts = u32::MAX.checked_shr(Some(length.unwrap_or(32)).filter(|bits| *bits <= 32)?).unwrap_or(0);
            range(Address::V4(address & !hosts), Address::V4(address | hosts))
        }
        Address::V6(address) => {
            let hosts = u128::MAX.checked_shr(Some(length.unwrap_or(128)).filter(|bits| *bits <= 128)?).unwrap_or(0);
            range(Address::V6(address & !hosts), Address::V6(address | hosts))
        }
        Address::Integer(_) => return None,
    })
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use proptest::prelude::*;

    use super::*;

    fn place(cell: &str) -> u128 {
        Address::parse(cell).unwrap().place()
    }

    #[test]
    fn an_address_has_one_place_in_every_spelling() {
        for cell in [" 192.0.2.7", "192.000.002.007", "192.0.2.7:443", "3221225991", "3221225991.0", "::ffff:192.0.2.7"]
        {
            assert_eq!(place(cell), 3_221_225_991, "{cell}");
        }
        for cell in ["[2001:db8::1]:443", "2001:DB8::1%eth0", "42540766411282592856903984951653826561"] {
            assert_eq!(place(cell), place("2001:db8::1"), "{cell}");
        }
    }

    #[test]
    fn a_block_holds_addresses_of_its_own_version_only() {
        let holds = |cell, address| block(cell).unwrap().contains(&place(address));
        assert!(holds("::/0", "::1") && holds("::/80", "::1") && holds("0.0.0.0/0", "255.255.255.255"));
        assert!(!holds("::/0", "192.0.2.7") && !holds("::/80", "192.0.2.7") && !holds("0.0.0.0/0", "::1"));
        assert!(holds("192.0.2.7", "192.0.2.7") && !holds("192.0.2.7/32", "192.0.2.8"));
        assert_eq!(["192.0.2.0/33", "192.0.2/24", "24", "::/129"].map(block), [const { None }; 4]);
    }

    proptest! {
        #![proptest_config(crate::seeded(2000))]

        #[test]
        fn v4_is_read_as_the_standard_library_reads_it(cell in "((0|[1-9][0-9]?|[12][0-9]{2}|1000|x|)\\.){2,4}(0|[1-9][0-9]{0,3}|)") {
            prop_assert_eq!(v4(cell.as_bytes()), cell.parse::<Ipv4Addr>().ok().map(Ipv4Addr::to_bits));
        }
    }
}
