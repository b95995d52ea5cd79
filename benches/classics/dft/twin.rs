fn run(n: usize) -> f64 {
    let signal: Vec<f64> = (0..n).map(|i| (i * 7919 % 101) as f64 / 50.0 - 1.0).collect();
    let mut total = 0.0;
    for k in 0..n {
        let (mut re, mut im) = (0.0, 0.0);
        for (t, x) in signal.iter().enumerate() {
            let angle = 2.0 * std::f64::consts::PI * k as f64 * t as f64 / n as f64;
            re += x * angle.cos();
            im -= x * angle.sin();
        }
        total += (re * re + im * im) / n as f64;
    }
    (total * 1e4).round() / 1e4
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
