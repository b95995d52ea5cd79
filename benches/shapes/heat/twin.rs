const CELLS: usize = 2000;

fn run(n: usize) -> f64 {
    let mut u: Vec<f64> = (0..CELLS).map(|i| (i % 17) as f64 * 1.5).collect();
    for _ in 0..n {
        let next =
            |i| if i == 0 || i == CELLS - 1 { 1.0 } else { u[i] + 0.25 * (u[i - 1] - 2.0 * u[i] + u[i + 1]) };
        u = (0..CELLS).map(next).collect();
    }
    u[1000]
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
