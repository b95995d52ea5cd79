fn run(n: i64) -> f64 {
    let mut total = 0.0;
    for start in (0..n).step_by(60) {
        let (mut lo, mut hi) = (1000.0, -1000.0);
        for i in start..n.min(start + 60) {
            let x = (i * 7919 % 1009) as f64 * 0.1;
            if x < lo {
                lo = x
            }
            if x > hi {
                hi = x
            }
        }
        total += hi - lo;
    }
    total
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
