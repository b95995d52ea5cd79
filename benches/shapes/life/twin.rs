const SIDE: usize = 128;

fn run(n: usize) -> i64 {
    let mut grid: Vec<Vec<i64>> = (0..SIDE)
        .map(|y| (0..SIDE).map(|x| ((y * 131 + x) * 7919 % 1009 % 3 == 0) as i64).collect())
        .collect();
    for _ in 0..n {
        grid = (0..SIDE)
            .map(|y| {
                let (up, row, down) = (&grid[(y + SIDE - 1) % SIDE], &grid[y], &grid[(y + 1) % SIDE]);
                (0..SIDE)
                    .map(|x| {
                        let (l, r) = ((x + SIDE - 1) % SIDE, (x + 1) % SIDE);
                        let around = up[l] + up[x] + up[r] + row[l] + row[r] + down[l] + down[x] + down[r];
                        (around == 3 || (around == 2 && row[x] == 1)) as i64
                    })
                    .collect()
            })
            .collect();
    }
    grid.iter().flatten().sum()
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
