fn run(n: i64) -> i64 {
    let (mut seed, mut x, mut y, mut home, mut far) = (1i64, 0i64, 0i64, 0, 0);
    for _ in 0..n {
        seed = seed * 16807 % 2147483647;
        let way = seed % 4;
        x += if way == 0 {
            1
        } else if way == 1 {
            -1
        } else {
            0
        };
        y += if way == 2 {
            1
        } else if way == 3 {
            -1
        } else {
            0
        };
        let d = x * x + y * y;
        if d == 0 {
            home += 1
        }
        if d > far {
            far = d
        }
    }
    home + far
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
