//! What stands around the digits of an amount: its currency or percent sign, and an accountant's minus.

pub const PERCENT: &str = "%";

const SYMBOLS: &str = "$€£¥₹₩₽₺₪฿₫₴₦₱₡₲₵₸₼₾￥";
/// Any three capitals would take product codes for money, so only these count.
const NAMES: [&str; 52] = [
    "AED", "ARS", "AUD", "BGN", "BRL", "CAD", "CHF", "CLP", "CNY", "COP", "CZK", "DKK", "EGP", "EUR", "GBP", "HKD",
    "HUF", "IDR", "ILS", "INR", "ISK", "JPY", "KES", "KRW", "MXN", "MYR", "NGN", "NOK", "NZD", "PKR", "PLN", "RON",
    "RUB", "SAR", "SEK", "SGD", "THB", "TRY", "TWD", "UAH", "USD", "VND", "ZAR", "PHP", "kr.", "kr", "zł", "Kč", "Ft",
    "lei", "Rs.", "Rs",
];
/// Each with its usual name.
const ALIASES: [(&str, &str); 6] =
    [("EUR", "€"), ("GBP", "£"), ("INR", "₹"), ("US$", "USD"), ("kr.", "kr"), ("Rs.", "Rs")];
/// Where these stand before an amount, `1,200` is twelve hundred.
const WITH_DECIMAL_POINT: [&str; 6] = ["$", "US$", "£", "¥", "￥", "₹"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Amount<'a> {
    pub digits: &'a str,
    pub negative: bool,
    /// A currency, or [`PERCENT`].
    pub unit: Option<&'a str>,
    /// The unit is one whose amounts are written with a decimal point.
    pub expects_point: bool,
}

impl<'a> Amount<'a> {
    /// `None` unless `cell` has digits with at most one unit and one sign around them.
    pub fn of(cell: &'a str) -> Option<Self> {
        let mut amount = Self { digits: cell.trim(), negative: false, unit: None, expects_point: false };
        // The sign may stand outside the unit, as in `-$20`, or inside, as in `$-20`.
        let is_signed = amount.take_sign();
        amount.take_unit();
        if !is_signed {
            amount.take_sign();
        }
        let is_edge = |c: char| c.is_ascii_digit() || c == '.' || c == ',';
        (amount.digits.starts_with(is_edge) && amount.digits.ends_with(is_edge)).then_some(amount)
    }

    fn take_sign(&mut self) -> bool {
        let text = self.digits;
        let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        let negated = bracketed.or(text.strip_prefix(['-', '−'])).or(text.strip_suffix(['-', '−']));
        let Some(rest) = negated.or(text.strip_prefix('+')) else { return false };
        self.negative = negated.is_some();
        self.digits = rest.trim();
        true
    }

    fn take_unit(&mut self) {
        let text = self.digits;
        let is_part_of_number =
            |c: char| c.is_ascii_digit() || c.is_whitespace() || matches!(c, '-' | '−' | '+' | '(' | ')');
        let before = text.split(is_part_of_number).next().unwrap_or("");
        // The point of `$.50` belongs to the number.
        let before = if !before.ends_with(['.', ',']) || NAMES.contains(&before) {
            before
        } else {
            before.trim_end_matches(['.', ','])
        };
        let after = text.rsplit(is_part_of_number).next().unwrap_or("");
        if is_currency(before) {
            self.digits = text[before.len()..].trim();
            self.unit = Some(usual_name(before));
            self.expects_point = has_decimal_point(before);
        } else if is_currency(after) || after == PERCENT {
            self.digits = text[..text.len() - after.len()].trim();
            self.unit = Some(usual_name(after));
        }
    }
}

/// `€`, `EUR`, or a dollar with its country's letters, such as `HK$`.
fn is_currency(word: &str) -> bool {
    // Most words that are tried are plain text.
    if word.is_empty() || word.len() > 4 || (word.len() == 4 && !word.ends_with('$')) {
        return false;
    }
    let symbol = word.trim_start_matches(|c: char| c.is_ascii_uppercase());
    let is_symbol = symbol.chars().count() == 1 && SYMBOLS.contains(symbol);
    NAMES.contains(&word) || (is_symbol && (symbol == word || (symbol == "$" && word.len() <= 4)))
}

fn usual_name(unit: &str) -> &str {
    ALIASES.iter().find(|(alias, _)| *alias == unit).map_or(unit, |(_, usual)| usual)
}

/// Every way to write a unit, given its usual name.
pub fn spellings(unit: &str) -> Vec<&str> {
    ALIASES.iter().filter(|(_, usual)| *usual == unit).map(|(alias, _)| *alias).chain([unit]).collect()
}

pub fn has_decimal_point(unit: &str) -> bool {
    WITH_DECIMAL_POINT.contains(&unit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signs_and_units_come_off() {
        for (cell, digits, negative, unit) in [
            ("$1,200.00", "1,200.00", false, Some("$")),
            ("1.200,00\u{a0}€", "1.200,00", false, Some("€")),
            ("-$20", "20", true, Some("$")),
            ("$-20", "20", true, Some("$")),
            ("($0.50)", "0.50", true, Some("$")),
            ("$ (0.50)", "0.50", true, Some("$")),
            ("$.50", ".50", false, Some("$")),
            ("12.50-", "12.50", true, None),
            ("12,50- EUR", "12,50", true, Some("€")),
            ("HK$7", "7", false, Some("HK$")),
            ("kr. 12", "12", false, Some("kr")),
            ("+5 %", "5", false, Some("%")),
        ] {
            let amount = Amount::of(cell).unwrap();
            assert_eq!((amount.digits, amount.negative, amount.unit), (digits, negative, unit), "{cell}");
        }
    }

    #[test]
    fn other_text_is_no_amount() {
        for cell in ["", "$", "-", "()", "ABC 123", "--5", "(-5)", "-5-", "$5%", "$5€", "%5", "5 kg"] {
            assert_eq!(Amount::of(cell), None, "{cell}");
        }
    }
}
