fn predict(w: &[f64], x: &[f64]) -> f64 {
    1.0 / (1.0 + (-w.iter().zip(x).map(|(w, x)| w * x).sum::<f64>()).exp())
}

fn run(n: usize) -> f64 {
    let cell = |i: usize, j: usize| ((i * (j + 3) * 7919 + j) % 1009) as f64 / 504.0 - 1.0;
    let xs: Vec<Vec<f64>> = (0..2000).map(|i| (0..16).map(|j| cell(i, j)).collect()).collect();
    let ys: Vec<f64> = xs.iter().map(|x| f64::from(x[0] + x[1] * 0.5 - x[2] > 0.1)).collect();
    let mut w = vec![0.0; 16];
    for _ in 0..n {
        let errors: Vec<f64> = xs.iter().zip(&ys).map(|(x, y)| predict(&w, x) - y).collect();
        for j in 0..16 {
            w[j] -= 0.5 * errors.iter().zip(&xs).map(|(e, x)| e * x[j]).sum::<f64>() / 2000.0;
        }
    }
    let loss =
        |(x, y): (&Vec<f64>, &f64)| -(if *y == 1.0 { predict(&w, x) } else { 1.0 - predict(&w, x) }).ln();
    (xs.iter().zip(&ys).map(loss).sum::<f64>() / 2000.0 * 1e8).round() / 1e8
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
