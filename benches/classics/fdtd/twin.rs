const CELLS: usize = 1000;

fn run(n: usize) -> f64 {
    let mut e: Vec<f64> = (0..CELLS).map(|i| (i % 23) as f64 / 23.0).collect();
    let mut h = e.clone();
    for _ in 0..n {
        e[0] = 0.0;
        for i in 1..CELLS {
            e[i] -= 0.5 * (h[i] - h[i - 1]);
        }
        for i in 0..CELLS - 1 {
            h[i] -= 0.7 * (e[i + 1] - e[i]);
        }
    }
    e.iter().map(|e| e * e).sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
