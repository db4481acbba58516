//! A fall is a moment of weightlessness, then an impact, then lying still.

use quoll_app::sensors::Sample;

const GRAVITY: f32 = 9.81;
// In units of gravity.
const WEIGHTLESS_BELOW: f32 = 0.4;
const IMPACT_ABOVE: f32 = 2.5;
const STILL_WITHIN: f32 = 0.2;

const MIN_DROP_MS: u64 = 150;
const IMPACT_WITHIN_MS: u64 = 500;
const STILL_FOR_MS: u64 = 1000;
/// Whoever still moves this long after the impact is all right.
const SETTLES_WITHIN_MS: u64 = 1500;

/// Times are in milliseconds.
#[derive(Clone, Copy, Default)]
pub enum Detector {
    #[default]
    Watching,
    Dropping {
        since: u64,
        last: u64,
    },
    Hit {
        drop_ms: u64,
        at: u64,
        last_moved: u64,
    },
}

impl Detector {
    /// If this sample completes a fall, for how many milliseconds the device was weightless.
    pub fn add(&mut self, sample: &Sample) -> Option<u64> {
        let now = sample.time_ns / 1_000_000;
        let force = sample.values.iter().map(|part| part * part).sum::<f32>().sqrt() / GRAVITY;
        let is_still = (force - 1.0).abs() < STILL_WITHIN;
        *self = match *self {
            Self::Hit { drop_ms, last_moved, .. } if is_still && now - last_moved >= STILL_FOR_MS => {
                *self = Self::Watching;
                return Some(drop_ms);
            }
            Self::Hit { .. } if is_still => *self,
            Self::Hit { drop_ms, at, .. } if now - at < SETTLES_WITHIN_MS => Self::Hit { drop_ms, at, last_moved: now },
            Self::Dropping { since, .. } if force < WEIGHTLESS_BELOW => Self::Dropping { since, last: now },
            Self::Dropping { since, last } if last - since >= MIN_DROP_MS && now - last <= IMPACT_WITHIN_MS => {
                if force > IMPACT_ABOVE { Self::Hit { drop_ms: last - since, at: now, last_moved: now } } else { *self }
            }
            _ if force < WEIGHTLESS_BELOW => Self::Dropping { since: now, last: now },
            _ => Self::Watching,
        };
        None
    }
}

#[test]
fn only_all_three_stages_make_a_fall() {
    // Each stage is a force and a number of samples, which are 10 ms apart.
    let falls = |stages: &[(f32, usize)]| {
        let forces = stages.iter().flat_map(|&(force, count)| std::iter::repeat_n(force * GRAVITY, count));
        let sample = |(force, at)| Sample::new(quoll_app::sensors::Sensor::Accelerometer, at, [0.0, force, 0.0]);
        let mut detector = Detector::default();
        forces.zip((0..).step_by(10_000_000)).filter_map(|pair| detector.add(&sample(pair))).collect::<Vec<_>>()
    };
    assert_eq!(falls(&[(1.0, 9), (0.1, 31), (1.5, 2), (4.0, 2), (0.5, 9), (1.0, 300)]), [300]);
    assert_eq!(falls(&[(1.0, 9), (4.0, 2), (1.0, 300)]), [0; 0], "a knock");
    assert_eq!(falls(&[(0.1, 5), (4.0, 2), (1.0, 300)]), [0; 0], "a step down");
    assert_eq!(falls(&[(0.1, 31), (1.5, 9), (1.0, 300)]), [0; 0], "caught");
    assert_eq!(falls(&[(0.1, 31), (4.0, 2), (1.4, 200), (1.0, 300)]), [0; 0], "a jump, and running on");
}
