//! The sensor class: a ring of stamped samples from the driver to the personality, which is notified after each batch.
//!
//! The same samples are read from the files in [`DIRECTORY`], and from the pipes that the sensor service hands out.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// `[]` → `[present]`: 1 if the board has sensors.
pub const PROBE: u64 = 0;
/// `[]` → `[]`. Turns the sensors on, for good.
pub const START: u64 = 1;
#[deprecated = "a sample reaches its reader at that reader's priority"]
pub const SET_URGENT: u64 = 2;

/// In `/dev`. It is there only if the board has sensors.
pub const DIRECTORY: &str = "sensors";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sensor {
    /// In m/s², with gravity, along x (right), y (up the screen) and z (out of it).
    Accelerometer,
    /// In µT, along the same axes.
    Magnetometer,
    /// Azimuth, pitch and roll in degrees, which the service works out from the other two.
    Orientation,
}

impl Sensor {
    pub const ALL: [Self; 3] = [Self::Accelerometer, Self::Magnetometer, Self::Orientation];

    pub fn from_number(number: u16) -> Option<Self> {
        Self::ALL.get(usize::from(number)).copied()
    }

    pub const fn name(self) -> &'static str {
        ["accelerometer", "magnetometer", "orientation"][self as usize]
    }

    /// The file that gives the samples which it needs.
    pub const fn file(self) -> &'static str {
        if matches!(self, Self::Orientation) { "all" } else { self.name() }
    }

    /// A bit for each sensor of the driver's that it needs.
    pub const fn sources(self) -> u32 {
        [0b01, 0b10, 0b11][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Sample {
    /// When it was taken, on `CLOCK_MONOTONIC`.
    pub time_ns: u64,
    /// A [`Sensor`], by its number.
    pub sensor: u16,
    /// How many samples this reader has lost since the last that it got. It stops at its greatest value.
    pub missed: u16,
    pub values: [f32; 3],
}

impl Sample {
    pub const fn new(sensor: Sensor, time_ns: u64, values: [f32; 3]) -> Self {
        Self { time_ns, sensor: sensor as u16, missed: 0, values }
    }

    pub fn is_from(&self, sources: u32) -> bool {
        sources.checked_shr(self.sensor.into()).is_some_and(|rest| rest & 1 != 0)
    }
}

/// What the host sends on the driver's port. The sample's time counts from the start of the recording.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Record {
    /// By this a driver that was restarted finds its place. No sample can hold it: four of its bytes would make a
    /// value that is not a number, or a time beyond any recording's end.
    pub mark: u64,
    pub sample: Sample,
}

impl Record {
    pub const MARK: u64 = 0x7fff_ffff_ffff_ffff;

    pub const fn new(sample: Sample) -> Self {
        Self { mark: Self::MARK, sample }
    }
}
