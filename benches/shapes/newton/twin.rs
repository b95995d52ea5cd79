fn run(n: i64) -> f64 {
    let mut total = 0.0;
    for k in 1..=n {
        let x = k as f64;
        let mut g = x;
        while (g * g - x).abs() > 0.000001 * x {
            g = (g + x / g) / 2.0;
        }
        total += g;
    }
    total
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
