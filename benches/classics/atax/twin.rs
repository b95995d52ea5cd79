fn run(n: usize) -> f64 {
    let a: Vec<Vec<f64>> =
        (0..400).map(|i| (0..300).map(|j| ((i * 17 + j * 29) % 53) as f64 / 53.0).collect()).collect();
    let largest = |xs: &[f64]| xs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let mut y: Vec<f64> = (0..300).map(|j| 1.0 + j as f64 / 300.0).collect();
    for _ in 0..n {
        let top = largest(&y);
        let x: Vec<f64> = y.iter().map(|y| y / top).collect();
        y.fill(0.0);
        for row in &a {
            let t: f64 = row.iter().zip(&x).map(|(a, x)| a * x).sum();
            y.iter_mut().zip(row).for_each(|(y, a)| *y += a * t);
        }
    }
    largest(&y)
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
