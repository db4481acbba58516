//! `screencap [-p] [FILE]`: saves the screen as a PNG file, or in Android's raw format.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::fd::AsFd;

use anyhow::{Context, Result, bail, ensure};
use quoll_protocol::board::Screen;
use zerocopy::IntoBytes;

use super::device;

const USAGE: &str = "usage: screencap [-p] [FILE]
Saves the screen to FILE, or to standard output. With -p, or if FILE ends in .png, it is a PNG file.";

/// Android's numbers for the raw format's pixels and colour space.
const RGBA_8888: u32 = 1;
const SRGB: u32 = 1;

pub fn main(arguments: &[String]) -> Result<()> {
    let (mut is_png, mut path) = (false, None);
    let mut words = arguments.iter().map(String::as_str);
    while let Some(word) = words.next() {
        match word {
            "-p" => is_png = true,
            "-d" => ensure!(words.next() == Some("0"), "the only display is 0"),
            "-h" | "--help" => return Ok(writeln!(io::stdout(), "{USAGE}")?),
            _ if word.starts_with('-') || path.is_some() => bail!("unexpected '{word}'\n{USAGE}"),
            _ => (is_png, path) = (is_png || word.ends_with(".png"), Some(word)),
        }
    }
    let (screen, pixels) = device::screenshot()?;
    let save = || -> Result<()> {
        let file = path.map_or_else(|| io::stdout().as_fd().try_clone_to_owned().map(File::from), File::create)?;
        let mut file = BufWriter::with_capacity(64 * 1024, file);
        if is_png { write_png(&mut file, screen, pixels) } else { write_raw(&mut file, screen, pixels) }?;
        Ok(file.flush()?)
    };
    save().with_context(|| path.unwrap_or("standard output").to_owned())
}

fn write_png(to: impl Write, screen: Screen, pixels: &[u8]) -> Result<()> {
    let mut encoder = png::Encoder::new(to, screen.width, screen.height);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    let mut rows = writer.stream_writer()?;
    write_rows(&mut rows, screen, pixels)?;
    rows.finish()?;
    Ok(writer.finish()?)
}

fn write_raw(mut to: impl Write, screen: Screen, pixels: &[u8]) -> Result<()> {
    to.write_all([screen.width, screen.height, RGBA_8888, SRGB].as_bytes())?;
    Ok(write_rows(to, screen, pixels)?)
}

fn write_rows(mut to: impl Write, screen: Screen, pixels: &[u8]) -> io::Result<()> {
    pixels.chunks(screen.row_bytes()).try_for_each(|row| {
        to.write_all(row.chunks(screen.pixel_bytes()).map(to_rgba).collect::<Vec<_>>().as_flattened())
    })
}

/// From XRGB8888 or RGB565. A short channel's highest bits are repeated below it, so that white stays white.
fn to_rgba(pixel: &[u8]) -> [u8; 4] {
    if let [blue, green, red, _] = *pixel {
        return [red, green, blue, u8::MAX];
    }
    let word = u16::from_le_bytes([pixel[0], pixel[1]]);
    let widen = |shift: u32, bits: u32| {
        let high = ((word >> shift) << (8 - bits)) as u8;
        high | high >> bits
    };
    [widen(11, 5), widen(5, 6), widen(0, 5), u8::MAX]
}

#[test]
fn both_formats_give_the_same_colours() {
    for (rgb565, xrgb) in [(0xffffu16, 0xff_ffffu32), (0xf800, 0xff_0000), (0x07e0, 0xff00), (0x0010, 0x84), (0, 0)] {
        let [_, red, green, blue] = xrgb.to_be_bytes();
        assert_eq!([to_rgba(&rgb565.to_le_bytes()), to_rgba(&xrgb.to_le_bytes())], [[red, green, blue, u8::MAX]; 2]);
    }
}
