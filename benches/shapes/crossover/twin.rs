fn run(n: i64) -> f64 {
    let (mut seed, mut price) = (7i64, 100.0f64);
    let (mut fast, mut slow, mut last, mut long) = (100.0, 100.0, 100.0, false);
    let (mut profit, mut peak, mut fall) = (0.0f64, 0.0f64, 0.0f64);
    for _ in 0..n {
        if long {
            profit = profit + price - last;
        }
        fast += 0.2 * (price - fast);
        slow += 0.05 * (price - slow);
        (last, long) = (price, fast > slow);
        peak = peak.max(profit);
        fall = fall.max(peak - profit);
        seed = seed * 16807 % 2147483647;
        price += (seed as f64 / 2147483647.0 - 0.5) * 0.01;
    }
    profit - fall
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
