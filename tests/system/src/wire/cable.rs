//! Carries one guest's frames to another, well or badly.

use std::thread::{self, JoinHandle};

use super::Wire;

/// How many frames met each fate.
#[derive(Debug, Default)]
pub struct Damage {
    pub lost: usize,
    pub late: usize,
    pub repeated: usize,
}

/// Of the frames, `per_cent` are lost, as many come after the next one to three, and as many come twice. The thread
/// ends when the first guest does.
pub fn connect(from: &Wire, to: &Wire, per_cent: u32, seed: u64) -> JoinHandle<Damage> {
    let (from, to, mut random) = (from.clone(), to.clone(), fastrand::Rng::with_seed(seed));
    thread::spawn(move || {
        let (mut damage, mut held) = (Damage::default(), Vec::new());
        let send = |frame: &[u8]| _ = to.send(frame);
        for (number, frame) in from.frames().enumerate() {
            match random.u32(0..100).checked_div(per_cent) {
                Some(0) => damage.lost += 1,
                Some(1) => {
                    damage.late += 1;
                    held.push((number + random.usize(1..=3), frame));
                }
                Some(2) => {
                    damage.repeated += 1;
                    (0..2).for_each(|_| send(&frame));
                }
                _ => send(&frame),
            }
            held.extract_if(.., |(due, _)| *due <= number).for_each(|(_, frame)| send(&frame));
        }
        damage
    })
}
