fn place(columns: &mut [bool], ups: &mut [bool], downs: &mut [bool], row: usize) -> usize {
    let (n, mut found) = (columns.len(), 0);
    if row == n {
        return 1;
    }
    for c in 0..n {
        if !(columns[c] || ups[row + c] || downs[row + n - c]) {
            (columns[c], ups[row + c], downs[row + n - c]) = (true, true, true);
            found += place(columns, ups, downs, row + 1);
            (columns[c], ups[row + c], downs[row + n - c]) = (false, false, false);
        }
    }
    found
}

fn run(n: usize) -> usize {
    place(&mut vec![false; n], &mut vec![false; 2 * n], &mut vec![false; 2 * n], 0)
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
