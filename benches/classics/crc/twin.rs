fn run(n: usize) -> u32 {
    let step = |crc: u32, _| if crc & 1 == 1 { crc >> 1 ^ 3988292384 } else { crc >> 1 };
    let table: Vec<u32> = (0..256).map(|byte| (0..8).fold(byte, step)).collect();
    let message: Vec<u32> = (0..4096).map(|i| (i * i + 7 * i) % 251).collect();
    let mut crc = !0;
    for _ in 0..n {
        for byte in &message {
            crc = table[((crc ^ byte) & 255) as usize] ^ crc >> 8;
        }
    }
    !crc
}

fn main() {
    let n = std::env::args().nth(1).expect("usage: twin N");
    println!("{}", run(n.parse().expect("N must be an integer")));
}
