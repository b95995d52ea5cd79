fn run(n: usize) -> f64 {
    let cell =
        |i: usize, j: usize| ((i * 13 + j * 7) % 31) as f64 / 31.0 + if i == j { n as f64 } else { 0.0 };
    let mut a: Vec<Vec<f64>> = (0..n).map(|i| (0..n).map(|j| cell(i, j)).collect()).collect();
    for k in 0..n {
        let (done, rest) = a.split_at_mut(k + 1);
        let pivot = &done[k];
        for row in rest {
            let factor = row[k] / pivot[k];
            row[k] = factor;
            row[k + 1..].iter_mut().zip(&pivot[k + 1..]).for_each(|(x, p)| *x -= factor * p);
        }
    }
    (0..n).map(|i| a[i][i]).sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
