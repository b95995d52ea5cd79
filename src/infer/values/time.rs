//! The parts of a datetime, as arithmetic. What several parts have in common is then worked out once.

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::Flow;
use crate::infer::sym::Sym;
use crate::mir::{Binary, Cond, Number, Range, Reg, Unary};

const DAY_MS: i64 = 86_400_000;
/// The calendar repeats after 400 years.
const ERA_DAYS: i64 = 146_097;
/// Days are counted from a 1 March so many eras before the year 0, which is before the earliest datetime.
const ERAS: i64 = 700;
const EPOCH_DAY: i64 = ERAS * ERA_DAYS + 719_468;
/// Counting from 1 March, the day on which the next year starts.
const JANUARY: i64 = 306;

impl Emitter<'_> {
    /// The method `name` of the instant `ms`, if it has an inline form.
    pub fn datetime_part(&mut self, ms: Reg, name: &str) -> Flow<Option<Sym>> {
        let on_clock = |unit: i64, most: i64| Some((unit, most));
        let clock = match name {
            "unix" => return Ok(Some(Sym::Number(Number::float(ms)))),
            "year" | "month" | "day" => None,
            "hour" => on_clock(3_600_000, 24),
            "minute" => on_clock(60_000, 60),
            "second" => on_clock(1000, 60),
            "ms" => on_clock(1, 1000),
            _ => return Ok(None),
        };
        // Within the range of datetimes, the quotient never rounds up to a whole number, and the rest is exact.
        let (ms, length) = (self.draft.unary(Unary::Trunc, ms), self.draft.float(DAY_MS as f64));
        let days = self.draft.binary(Binary::Div, ms, length);
        let days = self.draft.unary(Unary::Floor, days);
        let day = self.counted_from(days, EPOCH_DAY, 2 * EPOCH_DAY)?;
        let part = match clock {
            None => self.date_part(day, name),
            Some((unit, most)) => {
                let midnight = self.draft.binary(Binary::Mul, days, length);
                let since = self.draft.binary(Binary::Sub, ms, midnight);
                let since = self.counted_from(since, 0, DAY_MS)?;
                let units = self.divided(since, unit).0;
                self.divided(units, most).1
            }
        };
        Ok(Some(self.whole_sym(part)))
    }

    /// The int for a whole float plus `offset`, which must be from 0 to below `end`.
    fn counted_from(&mut self, float: Reg, offset: i64, end: i64) -> Flow<Reg> {
        let int = self.draft.unary(Unary::ToInt, float);
        let int = self.draft.binary_with(Binary::Add, int, offset);
        let inside = self.draft.compare_with(Cond::Below, int, end);
        self.guard(inside, Reason::Unexpected)?;
        Ok(self.draft.bounded(int, Range::new(0, end - 1)))
    }

    /// `x * factor + offset`, for a positive factor.
    fn scaled(&mut self, x: Reg, factor: i64, offset: i64) -> Reg {
        let (range, product) = (self.draft.range(x), self.draft.binary_with(Binary::Mul, x, factor));
        let offset_reg = self.draft.int(offset);
        let range = Range::new(range.lo * factor + offset, range.hi * factor + offset);
        self.draft.int_op(Binary::Add, product, offset_reg, range)
    }

    /// The quotient and the remainder, where neither operand is negative.
    fn divided(&mut self, x: Reg, divisor: i64) -> (Reg, Reg) {
        let by = self.draft.int(divisor);
        let quotient = self.draft.quotient(x, by);
        let taken = self.draft.binary(Binary::Mul, quotient, by);
        (quotient, self.draft.int_op(Binary::Sub, x, taken, Range::new(0, divisor - 1)))
    }

    /// With years that start in March, a leap day comes last, so centuries, years and months all have a mean length
    /// that one division finds.
    fn date_part(&mut self, day: Reg, name: &str) -> Reg {
        let split = |this: &mut Self, day, (parts, offset, length)| {
            let scaled = this.scaled(day, parts, offset);
            let (whole, rest) = this.divided(scaled, length);
            (whole, this.divided(rest, parts).0)
        };
        let (century, day) = split(self, day, (4, 3, ERA_DAYS));
        let (year, day_of_year) = split(self, day, (4, 3, 1461));
        let (month, day) = split(self, day_of_year, (5, 461, 153));
        let next_year = self.divided(day_of_year, JANUARY).0;
        match name {
            "day" => self.scaled(day, 1, 1),
            "month" => {
                let taken = self.scaled(next_year, 12, 0);
                self.draft.int_op(Binary::Sub, month, taken, Range::new(1, 12))
            }
            _ => {
                let start = self.scaled(century, 100, -400 * ERAS);
                let (range, year) =
                    (self.draft.range(start), self.draft.binary(Binary::Add, year, next_year));
                self.draft.int_op(Binary::Add, start, year, Range::new(range.lo, range.hi + 100))
            }
        }
    }
}
