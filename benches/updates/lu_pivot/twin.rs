fn run(n: usize) -> f64 {
    let cell = |i: usize, j: usize| ((i * 7919 + j * j * 104729 + i * j * 31) % 1009) as f64 / 1009.0;
    let mut m: Vec<Vec<f64>> = (0..n).map(|i| (0..n).map(|j| cell(i, j)).collect()).collect();
    for k in 0..n {
        let best = (k..n).fold(k, |best, i| if m[i][k].abs() > m[best][k].abs() { i } else { best });
        m.swap(k, best);
        for i in k + 1..n {
            let factor = m[i][k] / m[k][k];
            m[i][k] = factor;
            for j in k + 1..n {
                m[i][j] -= factor * m[k][j];
            }
        }
    }
    (0..n).map(|i| m[i][i]).sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
