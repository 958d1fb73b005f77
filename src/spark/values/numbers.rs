//! Numbers, money and percentages.

use super::missing::present;
use crate::expr::sql::{matches, replaced, rewritten, with_names};
use crate::number::money::{self, PERCENT};
use crate::number::spelling::NumberSpelling;
use crate::read::columns::Need;

/// How one column's cells become plain numbers.
pub struct Numbers<'a> {
    spelling: &'a NumberSpelling,
    /// Its first cells have a unit or an accountant's minus.
    has_amounts: bool,
}

impl<'a> Numbers<'a> {
    pub fn of(need: &'a Need) -> Self {
        Self { spelling: &need.spelling.numbers, has_amounts: need.profile.amount.is_some() }
    }

    /// As keys and ties are read: an amount of money is text there.
    pub fn plain(spelling: &'a NumberSpelling) -> Self {
        Self { spelling, has_amounts: false }
    }

    fn unit(&self) -> Option<&str> {
        self.spelling.unit().filter(|_| self.has_amounts)
    }

    fn decimal(&self) -> Option<char> {
        let expects_point = self.unit().is_some_and(money::has_decimal_point) && !self.spelling.doubts_points();
        self.spelling.decimal.or(expects_point.then_some('.'))
    }

    /// The cell with a decimal point and no thousands separators or unit; null if it is missing.
    pub fn respelt(&self, cell: &str) -> String {
        let cell = present(cell);
        if !self.has_amounts {
            return self.with_point(&cell);
        }
        let mut steps = Vec::new();
        if let Some(unit) = self.unit() {
            let names: Vec<String> = money::spellings(unit).iter().map(|name| format!(r"\Q{name}\E")).collect();
            let unit = format!("(?:{})", names.join("|"));
            steps.push((format!(r"(?U)^([-−+(]?)\s*{unit}\s*|\s*{unit}\s*([-−)]?)\z"), "$1$2"));
        }
        steps.push((r"(?U)^(?:\(\s*(.*?)\s*\)|[-−]\s*(.*)|(.*?)\s*[-−])\z".to_owned(), "-$1$2$3"));
        let number = self.with_point(&rewritten("amount", &steps));
        let hundredths = if self.unit() == Some(PERCENT) { " || IF(contains(amount, '%'), 'e-2', '')" } else { "" };
        with_names(&[("amount", cell)], &format!("{number}{hundredths}"))
    }

    fn with_point(&self, cell: &str) -> String {
        let (decimal, other) = match self.decimal() {
            Some(',') => (',', "."),
            Some(_) => ('.', ","),
            None => ('.', ""),
        };
        let mark = format!(r"[{other} '’_\x{{a0}}\x{{202f}}\x{{2009}}]");
        let group = format!(
            r"(?<=^[+-]?[1-9][0-9]{{0,2}}|{mark}[0-9]{{3}}){mark}(?=[0-9]{{3}}({mark}[0-9]{{3}})*(\{decimal}[0-9]*)?\z)"
        );
        let ungrouped = replaced(cell, &group, "");
        // Swapping both marks keeps a stray point from passing for a decimal one.
        let (from, to) = if decimal == '.' { ("−", "-") } else { ("−,.", "-.,") };
        format!("translate({ungrouped}, '{from}', '{to}')")
    }

    /// The local engine would stop here and ask for `--decimal`, or might read the cell another way.
    pub fn is_doubtful(&self, respelt: &str) -> Option<String> {
        let doubts_points = self.spelling.doubts_points() || self.unit().is_some_and(|unit| unit != PERCENT);
        let points = if doubts_points { r"|^[+-]?[1-9][0-9]{0,2}\.[0-9]{3}(e-2)?\z" } else { "" };
        let pattern = format!(r"^[+-]?[0-9., ]*[0-9],[0-9.,]+(e-2)?\z{points}");
        self.decimal().is_none().then(|| matches(respelt, &pattern))
    }
}
