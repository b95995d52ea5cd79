fn run(n: usize) -> f64 {
    let mut d: Vec<Vec<f64>> = (0..n)
        .map(|i| {
            (0..n).map(|j| if i == j { 0.0 } else { ((i * 7919 + j * 104729) % 1009 + 1) as f64 }).collect()
        })
        .collect();
    for k in 0..n {
        let via = d[k].clone();
        for row in &mut d {
            let first = row[k];
            for (x, v) in row.iter_mut().zip(&via) {
                *x = x.min(first + v);
            }
        }
    }
    d.iter().map(|row| row.iter().sum::<f64>()).sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
