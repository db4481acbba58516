//! One descent: the ground, the ship and the physics. Lengths are the painter's units, and y grows downwards.

use quoll_app::Painter;
use quoll_app::tiny_skia::Point;

const GRAVITY: f32 = 16.0;
const THRUST: f32 = 40.0;
const BURN_SECONDS: f32 = 12.0;
const MAX_LEAN: f32 = 0.6;
/// The ship leans fully towards a finger this far to its side.
const LEAN_REACH: f32 = 90.0;
const TURN_RATE: f32 = 2.5;
const SAFE_SPEED: f32 = 26.0;
const SAFE_LEAN: f32 = 0.3;
const CEILING: f32 = 62.0;
/// From the ship's centre to either foot, across and down.
const FOOT: f32 = 16.0;
pub const GROUND_STEP: f32 = 10.0;

/// Numbers from 0 to 1 that the seed fixes, so that a level is the same each time.
pub struct Dice(pub u32);

impl Dice {
    pub fn roll(&mut self) -> f32 {
        self.0 = self.0.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (self.0 >> 8) as f32 / (1 << 24) as f32
    }
}

pub struct Ground {
    /// The surface's y at each step from the left edge to the right.
    pub heights: Vec<f32>,
    pub pad: std::ops::RangeInclusive<f32>,
}

impl Ground {
    fn new(level: u32, screen_height: f32) -> Self {
        let mut dice = Dice(level.wrapping_mul(0x9e37_79b9));
        let (first, steps) = (if level % 2 == 1 { 17 } else { 3 } + (dice.roll() * 4.0) as u32, 9 - level.min(4));
        let (phase, pad_y) = (dice.roll() * 6.0, screen_height - 44.0);
        let height = |step: u32| {
            let distance = first.saturating_sub(step).max(step.saturating_sub(first + steps)) as f32;
            let hill = 26.0 + 24.0 * (step as f32 * 0.42 + phase).sin() + 9.0 * dice.roll();
            pad_y - hill * (distance / 4.0).min(1.0)
        };
        let heights = (0..=(Painter::WIDTH / GROUND_STEP) as u32).map(height).collect();
        Self { heights, pad: first as f32 * GROUND_STEP..=(first + steps) as f32 * GROUND_STEP }
    }

    pub fn height_at(&self, x: f32) -> f32 {
        let step = ((x / GROUND_STEP) as usize).min(self.heights.len() - 2);
        let (left, right) = (self.heights[step], self.heights[step + 1]);
        left + (right - left) * (x / GROUND_STEP - step as f32)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Landed,
    TooFast,
    Tipped,
    OffThePad,
}

pub struct Flight {
    pub level: u32,
    pub ground: Ground,
    pub position: Point,
    velocity: Point,
    /// In radians, clockwise from upright.
    pub lean: f32,
    /// From 1 to 0.
    pub fuel: f32,
    pub is_burning: bool,
    pub seconds: f32,
}

impl Flight {
    /// Levels count from 1.
    pub fn new(level: u32, screen_height: f32) -> Self {
        let side = if level % 2 == 1 { -1.0 } else { 1.0 };
        Self {
            level,
            ground: Ground::new(level, screen_height),
            position: Point::from_xy(Painter::WIDTH / 2.0 + side * 50.0, 110.0),
            velocity: Point::from_xy(side * -6.0, 12.0),
            lean: 0.0,
            fuel: 1.0,
            is_burning: false,
            seconds: 0.0,
        }
    }

    pub fn speed(&self) -> f32 {
        self.velocity.length()
    }

    pub fn is_slow_enough(&self) -> bool {
        self.speed() <= SAFE_SPEED
    }

    /// While a finger is down the engine burns, and the ship leans towards it.
    pub fn step(&mut self, seconds: f32, finger_x: Option<f32>) -> Option<Ending> {
        let wanted = finger_x.map_or(0.0, |x| ((x - self.position.x) / LEAN_REACH).clamp(-1.0, 1.0) * MAX_LEAN);
        self.lean += (wanted - self.lean).clamp(-TURN_RATE * seconds, TURN_RATE * seconds);
        self.is_burning = finger_x.is_some() && self.fuel > 0.0;
        if self.is_burning {
            self.fuel = (self.fuel - seconds / BURN_SECONDS).max(0.0);
            self.velocity += Point::from_xy(self.lean.sin() * THRUST * seconds, -self.lean.cos() * THRUST * seconds);
        }
        self.velocity.y += GRAVITY * seconds;
        self.seconds += seconds;
        let travel = |position: &mut f32, velocity: &mut f32, least: f32, most: f32| {
            let free = *position + *velocity * seconds;
            *position = free.clamp(least, most);
            if *position != free {
                *velocity = 0.0;
            }
        };
        travel(&mut self.position.x, &mut self.velocity.x, FOOT, Painter::WIDTH - FOOT);
        travel(&mut self.position.y, &mut self.velocity.y, CEILING, f32::MAX);
        self.touch_down()
    }

    fn touch_down(&mut self) -> Option<Ending> {
        let feet = [-FOOT, 0.0, FOOT].map(|offset| self.position.x + offset);
        let rest_y = feet.map(|x| self.ground.height_at(x)).into_iter().fold(f32::MAX, f32::min) - FOOT;
        if self.position.y < rest_y {
            return None;
        }
        (self.position.y, self.is_burning) = (rest_y, false);
        Some(if !feet.iter().all(|x| self.ground.pad.contains(x)) {
            Ending::OffThePad
        } else if !self.is_slow_enough() {
            Ending::TooFast
        } else if self.lean.abs() > SAFE_LEAN {
            Ending::Tipped
        } else {
            self.lean = 0.0;
            Ending::Landed
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fly(mut flight: Flight, finger_x: impl Fn(&Flight) -> Option<f32>) -> Ending {
        (0..10_000).find_map(|_| flight.step(1.0 / 30.0, finger_x(&flight))).expect("the fuel runs out")
    }

    fn pad_x(flight: &Flight) -> f32 {
        (flight.ground.pad.start() + flight.ground.pad.end()) / 2.0
    }

    #[test]
    fn a_careful_pilot_lands_every_level_on_both_boards() {
        let pilot = |flight: &Flight| {
            let Flight { position, velocity, .. } = flight;
            let altitude = flight.ground.height_at(pad_x(flight)) - FOOT - position.y;
            let push = ((pad_x(flight) - position.x) * 0.35 - velocity.x) * 12.0;
            let reach = if altitude < 15.0 { 30.0 } else { LEAN_REACH };
            let must_burn = velocity.y > 12.0 + altitude * 0.15 || push.abs() > LEAN_REACH;
            must_burn.then_some(position.x + push.clamp(-reach, reach))
        };
        for (level, height) in (1..=20).flat_map(|level| [(level, 424.0), (level, 513.0)]) {
            assert_eq!(fly(Flight::new(level, height), pilot), Ending::Landed, "level {level} at {height}");
        }
    }

    #[test]
    fn falling_missing_and_leaning_each_wreck_the_ship() {
        let above = |x: fn(&Flight) -> f32, altitude: f32| {
            let mut flight = Flight::new(1, 424.0);
            flight.position = Point::from_xy(x(&flight), flight.ground.height_at(x(&flight)) - FOOT - altitude);
            flight.velocity.x = 0.0;
            flight
        };
        assert_eq!(fly(above(pad_x, 100.0), |_| None), Ending::TooFast);
        assert_eq!(fly(above(|_| 40.0, 1.0), |_| None), Ending::OffThePad);
        assert_eq!(fly(Flight { lean: MAX_LEAN, ..above(pad_x, 0.5) }, |_| None), Ending::Tipped);
        assert_ne!(fly(Flight::new(1, 424.0), |flight| Some(flight.position.x)), Ending::Landed);
    }
}
