//! Pixels as the GPU needs them. It has no 16-bit format, so an RGB565 board's are widened on their way out.

#![no_std]

use quoll_protocol::board::Screen;

/// The bytes of the region `screen` that the GPU reads as XRGB8888: the client's own pixels, or a copy behind them.
pub fn scanout_bytes(screen: &Screen) -> core::ops::Range<usize> {
    let start = if screen.bits_per_pixel == 32 { 0 } else { screen.size_bytes().next_multiple_of(0x1000) };
    start..start + Screen { bits_per_pixel: 32, ..*screen }.size_bytes()
}

/// Each channel's top bits fill its new low ones, so that white stays white.
pub fn widen(rgb565: u16) -> u32 {
    let pixel = u32::from(rgb565);
    let top = (pixel & 0xf800) << 8 | (pixel & 0x07e0) << 5 | (pixel & 0x001f) << 3;
    top | (top >> 5 & 0x07_0007) | (top >> 6 & 0x00_0300)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn widening_is_within_one_step_of_exact_and_keeps_the_extremes() {
        for pixel in 0..=u16::MAX {
            let [blue, green, red, _] = widen(pixel).to_le_bytes();
            for (wide, narrow, max) in [(red, pixel >> 11, 31), (green, pixel >> 5 & 63, 63), (blue, pixel & 31, 31)] {
                assert!(u16::from(wide).abs_diff(narrow * 255 / max) <= 1);
            }
        }
        assert_eq!([0, 0xf800, 0x07e0, 0x001f, 0xffff].map(widen), [0, 0xff_0000, 0xff00, 0xff, 0xff_ffff]);
    }

    #[test]
    fn only_a_narrow_screen_needs_a_copy() {
        assert_eq!(scanout_bytes(&Screen { width: 540, height: 960, bits_per_pixel: 32 }), 0..2_073_600);
        assert_eq!(scanout_bytes(&Screen { width: 320, height: 480, bits_per_pixel: 16 }), 307_200..921_600);
    }
}
