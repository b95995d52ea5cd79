fn run(n: usize) -> f64 {
    let a: Vec<Vec<f64>> =
        (0..n).map(|i| (0..n).map(|j| ((i * 7 + j * 3) % 11) as f64 * 0.25).collect()).collect();
    let b: Vec<Vec<f64>> =
        (0..n).map(|i| (0..n).map(|j| ((i + j * 5) % 13) as f64 * 0.5 - 2.0).collect()).collect();
    let entry = |row: &[f64], j: usize| (0..n).map(|k| row[k] * b[k][j]).sum::<f64>();
    let product: Vec<Vec<f64>> = a.iter().map(|row| (0..n).map(|j| entry(row, j)).collect()).collect();
    product.iter().map(|row| row.iter().sum::<f64>()).sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
