const ROWS: usize = 600;

fn run(n: usize) -> f64 {
    let cell = |i: usize, j: usize| ((i * j + i * 31) % 211) as f64 / 7.0 + (i % 5) as f64;
    let data: Vec<Vec<f64>> = (0..ROWS).map(|i| (0..n).map(|j| cell(i, j)).collect()).collect();
    let mean: Vec<f64> = (0..n).map(|j| data.iter().map(|row| row[j]).sum::<f64>() / ROWS as f64).collect();
    let norm: Vec<f64> =
        (0..n).map(|j| data.iter().map(|row| (row[j] - mean[j]).powi(2)).sum::<f64>().sqrt()).collect();
    let z: Vec<Vec<f64>> =
        data.iter().map(|row| (0..n).map(|j| (row[j] - mean[j]) / norm[j]).collect()).collect();
    (0..n).map(|i| (i..n).map(|j| z.iter().map(|row| row[i] * row[j]).sum::<f64>()).sum::<f64>()).sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
