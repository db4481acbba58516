//! From the canvas's RGBA to the board's pixels.

use quoll_protocol::board::Screen;
use quoll_protocol::framebuffer::Rect;

/// Both buffers have the screen's size. Alpha is premultiplied, so dropping it puts the picture over black.
pub(crate) fn convert(rgba: &[u8], pixels: &mut [u8], screen: &Screen, rect: Rect) {
    let rgba = rgba.as_chunks::<4>().0;
    for row in rect.rows(screen) {
        if screen.bits_per_pixel == 16 {
            for (to, &[red, green, blue, _]) in pixels.as_chunks_mut().0[row.clone()].iter_mut().zip(&rgba[row]) {
                *to = (u16::from(red >> 3) << 11 | u16::from(green >> 2) << 5 | u16::from(blue >> 3)).to_le_bytes();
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
