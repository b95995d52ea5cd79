//! Loops over whole rows, whose elements don't depend on each other, or nearly so: stencils with edges, updates in
//! place, totals, and calls of `exp` and the like. These run in strips and in blocks.

use super::Generator;
use super::types::Type::Float;

/// `§` is a float, `¶` a whole number, and `†` a condition.
const FLOATS: &[&str] = &[
    "(§ «+ - *» §)",
    "(§ «+ - *» §)",
    "(§ «+ - *» ¶)",
    "(§ / «3 $z ($i+$z) ($ys[$i]+0.01) $ys[$i] ($i-$m)»)",
    "(† ? § ! §)",
    "math::«min max»(§, §)",
    "math::«abs sqrt floor ceil round trunc»(§)",
    "math::«exp log sin cos erf»(§)",
    "(-§)",
    "$ys[«($i+1)%$n ($i+$n-1)%$n ($i+$m)%33%$n ($i+40)%64%$n math::max($i-$m,0) math::min($i+1,$n-1) $i-1»]",
    NESTED,
    "(($i «> >= !=» «0 $m») ? $ys[$i - 1] ! §)",
    "(($i «< !=» $n - 1) ? $ys[$i + 1] ! §)",
    "(($i == 0 || $i «== >=» $n - 1) ? § ! ($ys[$i - 1] - $ys[$i + 1]))",
    "(($n - $i «< <= >» $m) ? (§ * $ys[$i]) ! (§ + $xs[$i]))",
    "(guard { $ys[$i + «1 $m $k»] } ?? §)",
    "(range(0, «2 3») -> fold(§, |d| ($@ * 0.5 + $ys[math::min($i, $n - 1) * «0 1»] * $d)))",
    "(($i < $n - 2) ? (range(0, 3) -> fold(§, |d| ($@ + $ys[$d] * $ys[$i + $d]))) ! §)",
];
const NESTED: &str =
    "(range(«0 1 $m», «20 $n $n») -> fold(§, |d| (($@ «+ *» $ys[$d % $n] * §) «+ /» «$d $z $ys[$i]»)))";
const FLOAT_LEAVES: &[&str] =
    &["$ys[$i]", "$ys[$i]", "$xs[$i]", "$ys[$i + $j]", "$ys[$j]", "$z", "0.5", "(0 * -1)", "($i / 4)"];
const INTS: &[&str] = &[
    "(¶ «+ - *» ¶)",
    "(¶ % «2 7 1009»)",
    "math::«min max»(¶, ¶)",
    "math::abs(¶)",
    "bit::«and or xor mul shl shr»(¶, ¶)",
    "bit::«not count»(¶)",
    "(† ? ¶ ! ¶)",
];
const INT_LEAVES: &[&str] = &["$i", "$i", "($n - $i)", "$k", "$m", "$xs[$i]", "3", "2147483647"];
const CONDITIONS: &[&str] = &["(§ «< <= == !=» §)", "(¶ «< <= == !=» ¶)", "(† «&& ||» †)", "(!†)"];
const CONDITION_LEAVES: &[&str] =
    &["$on", "($i «< <= == != >» «$m $k 9»)", "($ys[$i] > $z)", "($n - $i > $m)"];
const LOOPS: &[&str] = &[
    "seq(|i| { «§ § ¶» })",
    "seq(|i| { «† † list[§,¶] range(0,$m%3+1)->seq(|d|†)» })",
    "seq(|i| { dict[a: ¶, b: §] })",
    "seq(|i| { «§ ¶» }) -> stat::«max min sum»",
    "filter(|i| { † }) -> .len",
    "fold(«0 $z», |i| { † ? ($@ «+ -» §) ! $@ })",
    "fold(0, |i| { bit::«xor or»($@, ¶) })",
    "fold(dict[s: 1, t: 0], |i| { $@.s * 75 % 65537 => $s\ndict[s: $s, t: $@.t * 0.5 + math::log($s) * §] })",
    "fold($ys -> seq({ $ + $round }), |i| { vec::set($@, $i, $@[«$i $i $i+$j $j 0»] + §) })",
    "fold([...$ys, 1, 2, 3, 4, 5], |i| { vec::set($@, $i + «0 1 5 $m%6», $@[$i + «0 1 4 5»] * 0.5 + §) })",
];

impl Generator<'_> {
    pub fn row_loop(&mut self) -> String {
        let template = self.choices.pick(LOOPS);
        self.fuel = self.choices.pick(&[1, 2, 4, 8, 24]);
        let (start, stages) = (self.choices.pick(&["0", "0", "1", "$round"]), self.row_part(template));
        // Only a longer list of rows is packed for a host.
        let rounds = if self.choices.one_in(4) { 17 } else { 2 };
        format!("range(0, {rounds}) -> seq(|round| {{\nrange({start}, $n) -> {stages}\n}})")
    }

    fn row_part(&mut self, template: &str) -> String {
        let template = self.fill(template, Float);
        let part = |hole: char| {
            let (forms, leaves) = match hole {
                '§' => (FLOATS, FLOAT_LEAVES),
                '¶' => (INTS, INT_LEAVES),
                '†' => (CONDITIONS, CONDITION_LEAVES),
                _ => return hole.to_string(),
            };
            let options = if self.fuel == 0 || self.choices.one_in(5) { leaves } else { forms };
            self.fuel = self.fuel.saturating_sub(1);
            let chosen = self.choices.pick(options);
            self.row_part(chosen)
        };
        template.chars().map(part).collect()
    }
}
