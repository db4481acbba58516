//! The orientation, from the latest directions of gravity and of the magnetic field. The angles are those of Android's
//! `SensorManager.getOrientation`, in degrees.

use quoll_protocol::sensor::{Sample, Sensor};

type Vector = [f32; 3];

/// In m/s². With less than a tenth of gravity the device is falling, and cannot tell which way is up.
const MIN_ACCELERATION: f32 = 0.98;
/// In µT. With less across gravity, the field does not tell north.
const MIN_LEVEL_FIELD: f32 = 0.1;

#[derive(Default)]
pub struct Fusion {
    acceleration: Vector,
    field: Vector,
    missed: u16,
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

fn direction(vector: Vector, min_length: f32) -> Option<Vector> {
    let length = vector.iter().map(|part| part * part).sum::<f32>().sqrt();
    (min_length..f32::INFINITY).contains(&length).then(|| vector.map(|part| part / length))
}

impl Fusion {
    /// The orientation at the sample's time, if it can be known.
    pub fn add(&mut self, sample: Sample) -> Option<Sample> {
        let is_field = sample.is_from(Sensor::Magnetometer.sources());
        *(if is_field { &mut self.field } else { &mut self.acceleration }) = sample.values;
        self.missed = self.missed.saturating_add(sample.missed);
        let up = direction(self.acceleration, MIN_ACCELERATION)?;
        let east = direction(cross(self.field, up), MIN_LEVEL_FIELD)?;
        let north = cross(up, east);
        let angles = [east[1].atan2(north[1]), (-up[1]).clamp(-1.0, 1.0).asin(), (-up[0]).atan2(up[2])];
        let fused = Sample::new(Sensor::Orientation, sample.time_ns, angles.map(f32::to_degrees));
        Some(Sample { missed: std::mem::take(&mut self.missed), ..fused })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn angles(acceleration: Vector, field: Vector) -> Option<[i32; 3]> {
        let mut fusion = Fusion::default();
        assert_eq!(fusion.add(Sample { missed: 2, ..Sample::new(Sensor::Accelerometer, 1, acceleration) }), None);
        let fused = fusion.add(Sample::new(Sensor::Magnetometer, 5, field))?;
        assert_eq!((fused.time_ns, fused.missed), (5, 2));
        Some(fused.values.map(|angle| angle.round() as i32))
    }

    #[test]
    fn it_gives_azimuth_pitch_and_roll() {
        assert_eq!(angles([0.0, 0.0, 9.8], [0.0, 20.0, -40.0]), Some([0, 0, 0]));
        // With its top to the east, north is on its left.
        assert_eq!(angles([0.0, 0.0, 9.8], [-20.0, 0.0, -40.0]), Some([90, 0, 0]));
        // The top is lifted by 30 degrees, and then the left edge.
        assert_eq!(angles([0.0, 4.9, 8.487], [0.0, -2.68, -44.64]), Some([0, -30, 0]));
        assert_eq!(angles([-4.9, 0.0, 8.487], [20.0, 20.0, -34.64]), Some([0, 0, 30]));
    }

    #[test]
    fn it_says_nothing_where_it_cannot_know() {
        assert_eq!(angles([0.0, 0.1, 0.2], [0.0, 20.0, -40.0]), None);
        assert_eq!(angles([0.0, 0.0, 9.8], [0.0, 0.0, -40.0]), None);
        assert_eq!(angles([f32::MAX; 3], [0.0, 20.0, -40.0]), None);
    }
}
