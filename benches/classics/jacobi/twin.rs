const SIDE: usize = 200;

fn run(n: usize) -> f64 {
    let mut a: Vec<Vec<f64>> =
        (0..SIDE).map(|i| (0..SIDE).map(|j| ((i * (j + 2) + 2) % 97) as f64 / 97.0).collect()).collect();
    let mut b = a.clone();
    for _ in 0..n {
        for i in 1..SIDE - 1 {
            for j in 1..SIDE - 1 {
                b[i][j] = 0.2 * (a[i][j] + a[i][j - 1] + a[i][j + 1] + a[i + 1][j] + a[i - 1][j]);
            }
        }
        std::mem::swap(&mut a, &mut b);
    }
    a.iter().map(|row| row.iter().sum::<f64>()).sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
