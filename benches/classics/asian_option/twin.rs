fn run(n: u64) -> f64 {
    let mut sum = 0.0;
    for path in 0..n {
        let (mut seed, mut price, mut total) = (path * 7919 + 1, 100.0, 0.0);
        for _ in 0..250 {
            let a = seed * 48271 % 2147483647;
            seed = a * 48271 % 2147483647;
            let angle = 2.0 * std::f64::consts::PI * seed as f64 / 2147483647.0;
            let z = (-2.0 * (a as f64 / 2147483647.0).ln()).sqrt() * angle.cos();
            price *= (0.0001 + 0.0126 * z).exp();
            total += price;
        }
        sum += f64::max(total / 250.0 - 100.0, 0.0);
    }
    (sum / n as f64 * 1e6).round() / 1e6
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
