//! Cells that are numbers or booleans only where `--schema` says so: `$1,850`, `12.5%`, `yes`.

use super::number::{Number, Style, is_missing};

const TRUE: [&str; 13] =
    ["true", "t", "yes", "y", "on", "1", "wahr", "ja", "vrai", "oui", "sí", "si", "verdadero"];
const FALSE: [&str; 12] =
    ["false", "f", "no", "n", "off", "0", "falsch", "nein", "nee", "faux", "non", "falso"];
/// Those that aren't written as three capitals, nor with a sign of their own.
const CURRENCIES: [&str; 6] = ["kr", "kr.", "zł", "Kč", "Ft", "Fr."];

pub(in crate::data) fn read_yes_or_no(cell: &str) -> Option<bool> {
    let among = |words: &[&str]| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
    if among(&TRUE) { Some(true) } else { among(&FALSE).then_some(false) }
}

/// The ways in which databases and languages write a cell that has no value.
pub(in crate::data) fn is_null(cell: &str) -> bool {
    is_missing(cell) || ["\\N", "None", "nil", "NaT", "<NA>", "(null)"].contains(&cell)
}

fn is_unit(unit: &str) -> bool {
    let is_sign = |c| matches!(c, '$' | '¢'..='¥' | '฿' | '\u{20A0}'..='\u{20C0}' | '￥' | '円' | '元');
    let are_capitals = |text: &str| text.bytes().all(|byte| byte.is_ascii_uppercase());
    unit == "%"
        || unit.strip_suffix(is_sign).is_some_and(|land| land.len() <= 2 && are_capitals(land))
        || CURRENCIES.contains(&unit)
        || unit.len() == 3 && are_capitals(unit) && is_currency_code(unit)
}

/// Any three capitals would also take `SKU123` for money.
fn is_currency_code(unit: &str) -> bool {
    "AED ARS AUD BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES KRW MXN MYR NGN NOK NZD \
     PHP PKR PLN RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
        .contains(unit)
}

/// A cell without its currency or percent sign, and that unit. It may stand inside or outside a sign or brackets.
/// Full-width digits, as East Asian keyboards type them, become plain ones.
pub(in crate::data) fn split_unit(cell: &str) -> Option<(String, &str)> {
    if cell.contains(|c| ('０'..='９').contains(&c)) {
        let plain =
            |c| if ('！'..='～').contains(&c) { char::from((u32::from(c) - 0xFEE0) as u8) } else { c };
        return Some((cell.chars().map(plain).collect(), ""));
    }
    let is_mark = |c: char| c.is_whitespace() || matches!(c, '-' | '+' | '−' | '(' | ')');
    let (start, end) =
        (cell.find(|c: char| c.is_ascii_digit())?, cell.rfind(|c: char| c.is_ascii_digit())? + 1);
    let (before, after) = (cell[..start].trim_matches(is_mark), cell[end..].trim_matches(is_mark));
    let unit = match (before.is_empty(), after.is_empty()) {
        // The point of `$.50` belongs to the number.
        (false, true) if !is_unit(before) => before.strip_suffix('.')?,
        (false, true) => before,
        (true, false) => after,
        _ => return None,
    };
    let marks = |part: &str| part.replacen(unit, "", 1).replace(char::is_whitespace, "");
    is_unit(unit).then(|| (marks(&cell[..start]) + &cell[start..end] + &marks(&cell[end..]), unit))
}

impl Style {
    /// Like `read`, with money too, and percentages as hundredths.
    pub fn read_amount(self, cell: &str) -> Option<Number> {
        self.read(cell).or_else(|| {
            let (bare, unit) = split_unit(cell)?;
            let mut number = self.read(&bare)?;
            if unit == "%" {
                // Dividing would round twice.
                number.value = format!("{}e-2", number.value).parse().ok()?;
            }
            Some(number)
        })
    }
}
