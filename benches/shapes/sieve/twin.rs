fn run(n: usize) -> f64 {
    let mut flags: Vec<f64> = (0..n).map(|i| if i < 2 { 0.0 } else { 1.0 }).collect();
    for p in 2..(n as f64).sqrt() as usize + 1 {
        if flags[p] != 0.0 {
            for multiple in (p * p..n).step_by(p) {
                flags[multiple] = 0.0;
            }
        }
    }
    flags.iter().enumerate().map(|(i, flag)| i as f64 * flag).sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
