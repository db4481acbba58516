use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use quoll_mm::call_sites;
use quoll_mm::elf::{Error, Program};
use quoll_protocol::gate::{SVC, branch, branch_distance};

const MOV_X8: u32 = 0xd280_0808;
const NOP: u32 = 0xd503_201f;
const RET: u32 = 0xd65f_03c0;
const CODE_AT: u64 = 120;

fn bytes(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// A program of one executable segment, with no sections.
fn program(code: &[u32]) -> Vec<u8> {
    let size = CODE_AT as u32 + 4 * code.len() as u32;
    let header = [0x464c_457f, 0x01_0102, 0, 0, 183 << 16 | 2, 1, 0x40_0078, 0, 64, 0, 0, 0, 0, 56 << 16 | 64, 1, 0];
    bytes(&[&header[..], &[1, 5, 0, 0, 0x40_0000, 0, 0, 0, size, 0, size, 0, 4096, 0], code].concat())
}

#[test]
fn a_call_is_found_and_data_is_not() {
    let ldr_next_but_one = 0x1800_0040;
    assert_eq!(call_sites::find(&program(&[MOV_X8, SVC, RET])[..]), [CODE_AT + 4]);
    assert_eq!(call_sites::find(&program(&[MOV_X8, RET, SVC])[..]), []);
    assert_eq!(call_sites::find(&program(&[MOV_X8, ldr_next_but_one, NOP, SVC])[..]), []);
    assert_eq!(call_sites::find(&program(&[NOP, SVC])[..]), []);
    assert_eq!(call_sites::find(&program(&[MOV_X8, branch(8).unwrap(), RET, SVC])[..]), [CODE_AT + 12]);
}

#[test]
fn bytes_outside_executable_segments_are_data() {
    assert_eq!(call_sites::find(&[program(&[RET]), bytes(&[MOV_X8, SVC])].concat()[..]), []);
}

#[test]
fn branches_reach_128_mib_either_way() {
    for distance in [-1 << 27, -4, 0, 4, (1 << 27) - 4] {
        assert_eq!(branch(distance).and_then(branch_distance), Some(distance));
    }
    assert_eq!(branch(1 << 27), None);
}

#[test]
fn each_defect_is_named() {
    let good = program(&[RET]);
    assert_eq!(Program::parse(&good[..]).unwrap().span(), 0x40_0000..0x40_1000);
    let with = |at: usize, byte| Program::parse(&[&good[..at], &[byte], &good[at + 1..]].concat()[..]).unwrap_err();
    assert_eq!(with(0, 0), Error::NotElf);
    assert_eq!(with(4, 1), Error::Not64Bit);
    assert_eq!(with(16, 1), Error::NotExecutable);
    assert_eq!(with(18, 62), Error::OtherMachine);
    assert_eq!(with(80, 1), Error::Malformed);
    assert_eq!(Program::parse(&good[..good.len() - 1]).unwrap_err(), Error::Truncated);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..ProptestConfig::default() })]

    #[test]
    fn damaged_files_are_refused_or_stay_in_bounds(damage in prop::collection::vec((4..132usize, any::<u8>()), 0..8)) {
        let mut file = program(&[MOV_X8, SVC, RET]);
        damage.into_iter().for_each(|(at, byte)| file[at] = byte);
        if let Ok(program) = Program::parse(&file[..]) {
            prop_assert!(!program.span().is_empty());
        }
        for site in call_sites::find(&file[..]) {
            prop_assert_eq!(&file[site as usize..][..4], SVC.to_le_bytes());
        }
    }
}
