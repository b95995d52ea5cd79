//! Code that teaches the compiler something about a whole number for a while, and code that would profit from knowing
//! it, both within that while and after it. `§` is the number, and `¶` a limit.

use super::Generator;
use super::types::Type::Int;

/// Each runs `†` only where something holds for the number.
const LESSONS: &[&str] = &[
    "((§ «relation» ¶) ? † ! 0)",
    "((§ < ¶) ? † ! 0)",
    "((§ «< <=» ¶ && § >= 0) ? † ! 0)",
    "((§ «== > !=» 0) ? † ! 1)",
    "((§ «>= > !=» ¶) ? 0 ! †)",
    "((§ «< <= ==» ¶ && † «relation» «0 1 2») ? 1 ! 0)",
    "((§ % ¶ != 0 || † > 1) ? 1 ! 0)",
    "(0 -> {\n(§ «relation» ¶) ? (0 -> return)\n†\n})",
    "((guard { ¶ / § + † }) ?? 0)",
    "((guard { tuple[‡[§], †] -> { $[1] } }) ?? 0)",
    "(range(§, ¶) -> take(«0 1 1 2 3») -> fold(0, { $@ + † }))",
    "(range(§, ¶) -> take(«0 1 1 2 3») -> .len)",
    "(range(¶, §, «1 -1») -> take(«1 2») -> fold(0, { $@ + $ + † }))",
    "(‡ -> slice<(§):(¶)> -> take(«1 2») -> fold(0, { $@ + † }))",
    "(0 -> { $ -> while ($ < 1 && § < ¶) do { 1 + math::abs(†) } })",
    // These pass a checked value on, so that what was learnt leaves in its type.
    "(† + § % («$m $k ¶» -> {\nassert ($ > 0)\n$ -> return\n}))",
    "(† + 7 % (list[1] -> fold(«1 $m», {\nassert ($m > 0)\n$m\n})))",
    "(tuple[†, (‡ -> {\nassert ($.len > 0)\n$ -> return\n})[0]] -> { $[0] })",
];

/// Each has a shortcut for some numbers.
const USES: &[&str] = &[
    "(§ % ¶)",
    "(§ % ¶)",
    "((§ == 0) ? 1 ! 0)",
    "((§ «== != >» «0 0 1») ? 1 ! 0)",
    "((§ % ¶ == 0) ? 1 ! 0)",
    "((§ «relation» ¶) ? 1 ! 0)",
    "math::«floor trunc ceil»(§ / ¶)",
    "math::floor(§ / ¶ * 8)",
    "math::«abs sign»(¶ - §)",
    "math::«min max»(§, ¶)",
    "math::«abs sign»(§)",
    "((guard { tuple[‡[§], 1] -> { $[1] } }) ?? 0)",
    "(‡ -> slice<(§):> -> .len)",
];

impl Generator<'_> {
    /// An `Int`.
    pub fn lesson(&mut self) -> String {
        let number = self.one_of(&["«i»", "«i»", "«i»", "«leaf»"], Int);
        let limit = self.one_of(&["«c»", "«3 5 7»", "«bound»", "«bound»"], Int);
        let within = self.uses();
        let after = if self.choices.one_in(6) { within.clone() } else { self.uses() };
        let sum = format!("({} + 11 * {after})", self.one_of(LESSONS, Int).replace('†', &within));
        sum.replace('§', &number).replace('¶', &limit).replace('‡', self.theme.list.0)
    }

    /// A sum of a few uses, weighted so that their errors don't cancel.
    fn uses(&mut self) -> String {
        let weights = &["", "3 * ", "5 * ", "7 * "][..self.choices.pick(&[3, 2, 4, 1])];
        let terms: Vec<String> =
            weights.iter().map(|weight| format!("{weight}{}", self.one_of(USES, Int))).collect();
        format!("({})", terms.join(" + "))
    }
}
