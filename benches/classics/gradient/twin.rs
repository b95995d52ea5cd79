const SIZE: usize = 500;

fn dot(u: &[f64], v: &[f64]) -> f64 {
    u.iter().zip(v).map(|(u, v)| u * v).sum()
}

fn run(n: usize) -> f64 {
    let mut total = 0.0;
    for round in 0..n {
        let mut r: Vec<f64> = (0..SIZE).map(|i| ((i + round) % 7) as f64 / 7.0).collect();
        let (mut x, mut q, mut p, mut rr) = (vec![0.0; SIZE], vec![0.0; SIZE], r.clone(), dot(&r, &r));
        for _ in 0..40 {
            for i in 0..SIZE {
                q[i] = 2.01 * p[i]
                    - if i > 0 { p[i - 1] } else { 0.0 }
                    - if i < SIZE - 1 { p[i + 1] } else { 0.0 };
            }
            let alpha = rr / dot(&p, &q);
            r.iter_mut().zip(&q).for_each(|(r, q)| *r += -alpha * q);
            x.iter_mut().zip(&p).for_each(|(x, p)| *x += alpha * p);
            let next = dot(&r, &r);
            p.iter_mut().zip(&r).for_each(|(p, r)| *p = r + next / rr * *p);
            rr = next;
        }
        total += x[0];
    }
    total
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
