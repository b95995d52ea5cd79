use super::rearrange;

const RET: u8 = 0xC3;
/// `add eax, ecx`, `mov eax, ecx` and `cmp eax, ecx`.
const ADD: [u8; 2] = [0x01, 0xC8];
const MOV: [u8; 2] = [0x89, 0xC8];
const CMP: [u8; 2] = [0x39, 0xC8];

fn long_jump_if_equal(distance: i32) -> Vec<u8> {
    [&[0x0F, 0x84][..], &distance.to_le_bytes()].concat()
}

#[test]
fn a_jump_is_short_only_where_that_reaches() {
    let skipping =
        |count: usize| [long_jump_if_equal(2 * count as i32), ADD.repeat(count), vec![RET]].concat();
    assert!(rearrange(&skipping(63), &mut [], false).unwrap().starts_with(&[0x74, 126, 0x01]));
    assert!(rearrange(&skipping(64), &mut [], false).unwrap().starts_with(&long_jump_if_equal(128)));
}

#[test]
fn a_loop_starts_at_a_boundary() {
    let code = [MOV.to_vec(), ADD.to_vec(), long_jump_if_equal(-8), vec![RET]].concat();
    assert_eq!(rearrange(&code, &mut [], false).unwrap()[32..37], [0x01, 0xC8, 0x74, -4i8 as u8, RET]);
}

#[test]
fn a_comparison_and_its_jump_move_past_a_boundary_together() {
    let code = [MOV.repeat(14), CMP.to_vec(), long_jump_if_equal(0), vec![RET]].concat();
    assert_eq!(rearrange(&code, &mut [], false).unwrap()[28..33], [0x39, 0xC8, 0x74, 0, RET]);
    assert_eq!(
        rearrange(&code, &mut [], true).unwrap()[28..37],
        [0x0F, 0x1F, 0x40, 0, 0x39, 0xC8, 0x74, 0, RET]
    );
}

#[test]
fn constants_and_relocations_follow_the_code() {
    // `call`, then `roundsd xmm0, [rip + 2], 3`, whose immediate comes after the distance.
    let (call, round) = (vec![0xE8, 0, 0, 0, 0], vec![0x66, 0x0F, 0x3A, 0x0B, 0x05, 3, 0, 0, 0, 3]);
    let code = [long_jump_if_equal(0), call, round, vec![RET, 0, 0], 1.5f64.to_le_bytes().to_vec()].concat();
    let mut relocations = [7];
    let code = rearrange(&code, &mut relocations, false).unwrap();
    assert_eq!((relocations, &code[12..17]), ([3], &[7, 0, 0, 0, 3][..]));
    assert_eq!(code[24..], 1.5f64.to_le_bytes());
}

#[test]
fn code_that_is_not_understood_is_left_alone() {
    let through_a_register = vec![0xFF, 0xE0];
    let into_an_instruction = [long_jump_if_equal(1), ADD.to_vec(), vec![RET]].concat();
    for code in [through_a_register, into_an_instruction, ADD.to_vec()] {
        assert_eq!(rearrange(&code, &mut [], true), None);
    }
}
