//! The canvas's memory, and the way from its RGBA to the board's pixels.

use quoll_protocol::board::Screen;
use quoll_protocol::framebuffer::Rect;
use tiny_skia::{IntSize, Pixmap};

const LARGE_PAGE_BYTES: usize = 2 << 20;
/// Leaves room in a mapping for what the allocator keeps there.
const HEADER_BYTES: usize = 64;

/// Bayer's matrix, in eighths of RGB565's step for red and blue. It keeps gradients from showing bands, and leaves each
/// colour that RGB565 has as it is.
const DITHER: [[u8; 4]; 4] = [[0, 4, 1, 5], [6, 2, 7, 3], [1, 5, 0, 4], [7, 3, 6, 2]];

/// One that nearly fills its large pages is given all of them. Then its mapping is aligned, and one fault fills each.
pub(crate) fn new_picture(width: u32, height: u32) -> Option<Pixmap> {
    let size_bytes = 4 * width as usize * height as usize;
    let padded_bytes = (size_bytes + HEADER_BYTES).next_multiple_of(LARGE_PAGE_BYTES) - HEADER_BYTES;
    let mut data = vec![0; if padded_bytes - size_bytes < size_bytes / 4 { padded_bytes } else { size_bytes }];
    data.truncate(size_bytes);
    Pixmap::from_vec(data, IntSize::from_wh(width, height)?)
}

/// Both buffers have the screen's size. Alpha is premultiplied, so dropping it puts the picture over black.
pub(crate) fn convert(rgba: &[u8], pixels: &mut [u8], screen: &Screen, rect: Rect) {
    let rgba = rgba.as_chunks::<4>().0;
    for (row, y) in rect.rows(screen).zip(usize::from(rect.y)..) {
        if screen.bits_per_pixel == 16 {
            let pairs = pixels.as_chunks_mut().0[row.clone()].iter_mut().zip(&rgba[row]);
            for ((to, &[red, green, blue, _]), x) in pairs.zip(usize::from(rect.x)..) {
                let nudge = DITHER[y % 4][x % 4];
                let [red, blue] = [red, blue].map(|channel| u16::from(channel.saturating_add(nudge) >> 3));
                *to = (red << 11 | u16::from(green.saturating_add(nudge / 2) >> 2) << 5 | blue).to_le_bytes();
            }
        } else {
            for (to, &from) in pixels.as_chunks_mut().0[row.clone()].iter_mut().zip(&rgba[row]) {
                *to = (u32::from_be_bytes(from) >> 8).to_le_bytes();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_colour_between_two_steps_is_a_mixture_of_them() {
        let (screen, mut pixels) = (Screen { width: 4, height: 4, bits_per_pixel: 16 }, [0; 32]);
        convert(&[0, 0, 0x12, 0xff].repeat(16), &mut pixels, &screen, Rect::ALL);
        assert_eq!([2, 3].map(|blue| pixels.iter().filter(|&&byte| byte == blue).count()), [12, 4]);
    }

    #[test]
    fn only_the_rectangle_is_converted_in_either_format() {
        let orange = [0xff, 0x80, 0x08, 0xff].repeat(4);
        let corner = Rect { x: 1, y: 1, width: 9, height: 9 };
        for (bits_per_pixel, expected) in [(32, &[0x08, 0x80, 0xff, 0][..]), (16, &0xfc01u16.to_le_bytes())] {
            let screen = Screen { width: 2, height: 2, bits_per_pixel };
            let mut pixels = vec![7; screen.size_bytes()];
            convert(&orange, &mut pixels, &screen, corner);
            let (others, last) = pixels.split_at(3 * screen.pixel_bytes());
            assert!(others.iter().all(|&byte| byte == 7));
            assert_eq!(last, expected);
        }
    }
}
