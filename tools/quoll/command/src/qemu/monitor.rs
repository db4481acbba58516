//! QEMU's machine protocol (QMP), for its input devices, its display and its reset.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, bail, ensure};
use quoll_image::Screen;
use serde_json::{Value, json};

use crate::temporary;

/// The number of positions along each axis of QEMU's tablet.
const AXIS_STEPS: u32 = 0x8000;

pub struct Monitor(BufReader<UnixStream>);

impl Monitor {
    pub fn connect(socket: UnixStream) -> Result<Self> {
        let mut monitor = Self(BufReader::new(socket));
        monitor.execute("qmp_capabilities", json!({}))?;
        Ok(monitor)
    }

    pub fn lock(shared: &Mutex<Self>) -> MutexGuard<'_, Self> {
        shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Resets the processor and every device, and loads the image again.
    pub fn reset(&mut self) -> Result<()> {
        // Under `-no-reboot` a reset would end QEMU.
        self.execute("set-action", json!({"reboot": "reset"}))?;
        self.execute("system_reset", json!({}))
    }

    pub fn resume(&mut self) -> Result<()> {
        self.execute("cont", json!({}))
    }

    /// Moves the finger to the middle of a pixel, and presses or lifts it, in one report.
    pub fn touch(&mut self, screen: Screen, place: Option<(u32, u32)>, down: Option<bool>) -> Result<()> {
        let axis = |name, pixel: u32, pixels| json!({"type": "abs", "data": {"axis": name, "value": (2 * pixel + 1) * AXIS_STEPS / (2 * pixels)}});
        let moves = place.into_iter().flat_map(|(x, y)| [axis("x", x, screen.width), axis("y", y, screen.height)]);
        let press = down.map(|down| json!({"type": "btn", "data": {"button": "left", "down": down}}));
        self.execute("input-send-event", json!({"events": moves.chain(press).collect::<Value>()}))
    }

    /// `code` is one of QEMU's `QKeyCode` names.
    pub fn key(&mut self, code: &str, down: bool) -> Result<()> {
        let event = json!({"type": "key", "data": {"key": {"type": "qcode", "data": code}, "down": down}});
        self.execute("input-send-event", json!({"events": [event]}))
    }

    /// Saves the display as a PNG file. Every QEMU can write PPM, but not every one PNG.
    pub fn screenshot(&mut self, path: &Path) -> Result<()> {
        let dump = temporary::named_file()?;
        let name = dump.path().to_str().context("its path must be UTF-8").with_context(temporary::unusable)?;
        self.execute("screendump", json!({"filename": name}))?;
        let ppm = fs_err::read(dump.path())?;
        let (width, height, pixels) = parse_ppm(&ppm).context("QEMU's screen dump is not a PPM file")?;
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, width, height);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(pixels)?;
        writer.finish()?;
        fs::write(path, file).with_context(|| path.display().to_string())
    }

    fn execute(&mut self, command: &str, arguments: Value) -> Result<()> {
        let request = format!("{}\n", json!({"execute": command, "arguments": arguments}));
        self.0.get_mut().write_all(request.as_bytes()).context("QEMU has ended")?;
        // The greeting and events come between the answers.
        loop {
            let mut line = String::new();
            ensure!(self.0.read_line(&mut line)? > 0, "QEMU has ended");
            let answer: Value = serde_json::from_str(&line)?;
            if let Some(reason) = answer["error"]["desc"].as_str() {
                bail!("QEMU: {reason}");
            }
            if answer.get("return").is_some() {
                return Ok(());
            }
        }
    }
}

fn parse_ppm(bytes: &[u8]) -> Option<(u32, u32, &[u8])> {
    let fields: Vec<_> = bytes.splitn(5, u8::is_ascii_whitespace).collect();
    let [b"P6", width, height, b"255", pixels] = fields[..] else { return None };
    let number = |field| str::from_utf8(field).ok()?.parse().ok();
    Some((number(width)?, number(height)?, pixels))
}

#[test]
fn pixels_that_look_like_white_space_are_kept() {
    assert_eq!(parse_ppm(b"P6\n2 1\n255\n\n \t\r\n "), Some((2, 1, b"\n \t\r\n ".as_slice())));
    assert_eq!(parse_ppm(b"P5\n2 1\n255\nab"), None);
}
