//! Reads what an input script's `screenshot` or the guest's `screencap` saved.

use std::fs::File;
use std::io::BufReader;
use std::ops::Range;
use std::path::Path;

pub struct Screenshot {
    pub size: (u32, u32),
    pixels: Vec<u8>,
}

impl Screenshot {
    pub fn open(path: &Path) -> Self {
        let mut reader = png::Decoder::new(BufReader::new(File::open(path).unwrap())).read_info().unwrap();
        let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
        let frame = reader.next_frame(&mut pixels).unwrap();
        if frame.color_type == png::ColorType::Rgba {
            assert!(pixels.chunks(4).all(|pixel| pixel[3] == u8::MAX), "it is not opaque");
            pixels = pixels.chunks(4).flat_map(|pixel| &pixel[..3]).copied().collect();
        } else {
            assert_eq!(frame.color_type, png::ColorType::Rgb);
        }
        Self { size: (frame.width, frame.height), pixels }
    }

    /// As `0xRRGGBB`.
    pub fn rgb(&self, x: u32, y: u32) -> u32 {
        let pixel = &self.pixels[3 * (y * self.size.0 + x) as usize..];
        u32::from_be_bytes([0, pixel[0], pixel[1], pixel[2]])
    }

    /// Compares as far as RGB565 can tell.
    fn is(&self, x: u32, y: u32, rgb: u32) -> bool {
        (self.rgb(x, y) ^ rgb) & 0xf8fcf8 == 0
    }

    /// How many pixels of that area have the colour.
    pub fn count(&self, columns: Range<u32>, rows: Range<u32>, rgb: u32) -> usize {
        rows.map(|y| columns.clone().filter(|&x| self.is(x, y, rgb)).count()).sum()
    }

    #[track_caller]
    pub fn assert_colour(&self, x: u32, y: u32, rgb: u32) {
        assert!(self.is(x, y, rgb), "the pixel at {x} {y} is {:06x}, not {rgb:06x}", self.rgb(x, y));
    }
}
