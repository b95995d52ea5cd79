fn run(n: i64) -> usize {
    let land = |i: i64, j: i64| (i * i * 31 + j * j * 17 + i * j * 7) % 101 < 55;
    let mut grid: Vec<Vec<bool>> = (0..n).map(|i| (0..n).map(|j| land(i, j)).collect()).collect();
    let mut islands = 0;
    for cell in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
        if !grid[cell.0 as usize][cell.1 as usize] {
            continue;
        }
        islands += 1;
        let mut stack = vec![cell];
        while let Some((i, j)) = stack.pop() {
            if i >= 0 && j >= 0 && i < n && j < n && grid[i as usize][j as usize] {
                grid[i as usize][j as usize] = false;
                stack.extend([(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)]);
            }
        }
    }
    islands
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
