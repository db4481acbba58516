//! `input`: touches the screen and presses keys. The whole command is checked before its first event is sent.

use std::io::Write;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use quoll_protocol::board::Screen;
use quoll_protocol::input::{Event, Kind};
use quoll_protocol::window::INJECTOR_DEVICE;
use zerocopy::IntoBytes;

use super::device;
use super::key_codes::{self, KEY_LEFTSHIFT};

const USAGE: &str = "usage: input [touchscreen|keyboard] COMMAND
  tap X Y
  swipe X1 Y1 X2 Y2 [MILLISECONDS]
  motionevent DOWN|MOVE|UP X Y
  keyevent [--longpress] CODE|NAME...
  text TEXT                               (%s is a space)";

/// The time between two events of a finger, and of the keyboard, which an app can keep up with.
const MOVE_INTERVAL_MS: u32 = 8;
const KEY_INTERVAL_MS: u32 = 4;
const DEFAULT_SWIPE_MS: u32 = 300;
const MAX_SWIPE_MS: u32 = 600_000;
const LONG_PRESS_MS: u32 = 600;

/// An event, and how long after the last one it is due.
type Step = (u32, Event);

pub fn main(arguments: &[String]) -> Result<()> {
    let (mut injector, screen) = device::open(INJECTOR_DEVICE)?;
    let steps = plan(&arguments.iter().map(String::as_str).collect::<Vec<_>>(), screen)?;
    let mut due = Instant::now();
    for (delay_ms, event) in steps {
        due += Duration::from_millis(delay_ms.into());
        thread::sleep(due.saturating_duration_since(Instant::now()));
        injector.write_all(event.as_bytes()).context(INJECTOR_DEVICE)?;
    }
    Ok(())
}

fn plan(words: &[&str], screen: Screen) -> Result<Vec<Step>> {
    // A stroke may leave the screen, and then follows its edge.
    let touch = |kind, [x, y]: [f32; 2]| {
        let clamp = |place: f32, size: u32| place.clamp(0.0, size as f32 - 1.0) as i16;
        Event { x: clamp(x, screen.width), y: clamp(y, screen.height), ..Event::new(kind, 0) }
    };
    let down = |[x, y]: [f32; 2]| {
        let Screen { width, height, .. } = screen;
        let is_on_screen = (0.0..width as f32).contains(&x) && (0.0..height as f32).contains(&y);
        ensure!(is_on_screen, "{x} {y} is not on the screen, which is {width}x{height}");
        Ok((0, touch(Kind::DOWN, [x, y])))
    };
    Ok(match *words {
        ["touchscreen" | "keyboard", ref rest @ ..] => plan(rest, screen)?,
        ["tap", x, y] => vec![down(point(x, y)?)?, (MOVE_INTERVAL_MS, touch(Kind::UP, point(x, y)?))],
        ["swipe", x1, y1, x2, y2, ref rest @ ..] if rest.len() <= 1 => {
            let (from, to) = (point(x1, y1)?, point(x2, y2)?);
            let time_ms = rest.first().map_or(Some(DEFAULT_SWIPE_MS), |text| text.parse().ok());
            let time_ms = time_ms.filter(|&time_ms| time_ms <= MAX_SWIPE_MS);
            let time_ms = time_ms.with_context(|| format!("give a swipe from 0 to {MAX_SWIPE_MS} milliseconds"))?;
            let count = time_ms.div_ceil(MOVE_INTERVAL_MS).max(1);
            let place =
                |step: u32| [0, 1].map(|axis| (to[axis] - from[axis]) * step as f32 / count as f32 + from[axis]);
            let moves = (1..=count).map(|step| (MOVE_INTERVAL_MS, touch(Kind::MOVE, place(step))));
            [down(from)?].into_iter().chain(moves).chain([(0, touch(Kind::UP, to))]).collect()
        }
        ["motionevent", action, x, y] => vec![match action.to_ascii_uppercase().as_str() {
            "DOWN" => down(point(x, y)?)?,
            "MOVE" => (0, touch(Kind::MOVE, point(x, y)?)),
            "UP" => (0, touch(Kind::UP, point(x, y)?)),
            _ => bail!("'{action}' is not DOWN, MOVE or UP"),
        }],
        ["keyevent", "--longpress", ref names @ ..] if !names.is_empty() => press_each(names, LONG_PRESS_MS)?,
        ["keyevent", ref names @ ..] if !names.is_empty() => press_each(names, KEY_INTERVAL_MS)?,
        ["text", ref words @ ..] if !words.is_empty() => type_text(&words.join(" ").replace("%s", " "))?,
        _ => bail!(USAGE),
    })
}

fn point(x: &str, y: &str) -> Result<[f32; 2]> {
    let parse = |text: &str| {
        text.parse().ok().filter(|number: &f32| number.is_finite()).with_context(|| format!("'{text}' is not a number"))
    };
    Ok([parse(x)?, parse(y)?])
}

fn press(key: u16, held_ms: u32) -> [Step; 2] {
    [(KEY_INTERVAL_MS, Kind::KEY_DOWN), (held_ms, Kind::KEY_UP)]
        .map(|(ms, kind)| (ms, Event { key, ..Event::new(kind, 0) }))
}

fn press_each(names: &[&str], held_ms: u32) -> Result<Vec<Step>> {
    let keys =
        names.iter().map(|name| key_codes::of_android(name).with_context(|| format!("there is no key '{name}'")));
    Ok(keys.collect::<Result<Vec<_>>>()?.into_iter().flat_map(|key| press(key, held_ms)).collect())
}

fn type_text(text: &str) -> Result<Vec<Step>> {
    let (mut steps, [shift_down, shift_up]) = (Vec::new(), press(KEY_LEFTSHIFT, KEY_INTERVAL_MS));
    for character in text.chars() {
        let (key, needs_shift) =
            key_codes::of_character(character).with_context(|| format!("no key types {character:?}"))?;
        steps.extend(needs_shift.then_some(shift_down));
        steps.extend(press(key, KEY_INTERVAL_MS));
        steps.extend(needs_shift.then_some(shift_up));
    }
    Ok(steps)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn events(line: &str) -> Result<Vec<(Kind, u16, i16, i16)>> {
        let steps = plan(&line.split(' ').collect::<Vec<_>>(), Screen { width: 320, height: 480, bits_per_pixel: 16 })?;
        Ok(steps.into_iter().map(|(_, event)| (event.kind, event.key, event.x, event.y)).collect())
    }

    #[test]
    fn a_swipe_moves_evenly_and_stays_on_the_screen() {
        let expected =
            [(Kind::DOWN, 0, 10, 400), (Kind::MOVE, 0, 20, 450), (Kind::MOVE, 0, 30, 479), (Kind::UP, 0, 30, 479)];
        assert_eq!(events("touchscreen swipe 10.5 400 30 500 16").unwrap(), expected);
    }

    #[test]
    fn a_capital_is_typed_with_shift() {
        let keys: Vec<_> =
            events("text A%s").unwrap().iter().map(|event| (event.0 == Kind::KEY_DOWN, event.1)).collect();
        assert_eq!(keys, [(true, 42), (true, 30), (false, 30), (false, 42), (true, 57), (false, 57)]);
    }

    #[test]
    fn mistakes_are_refused() {
        let lines = ["", "tap 1", "tap 320 0", "tap -1 0", "tap nan 0", "swipe 0 0 1 1 -5", "keyevent 4 NO", "text é"];
        lines.into_iter().for_each(|line| assert!(events(line).is_err(), "{line}"));
    }
}
