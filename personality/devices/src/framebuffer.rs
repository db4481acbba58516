//! `/dev/fb0`: the pixels of the process's full-screen window, as Linux's framebuffer device.
//!
//! Such a program never says what it has drawn. So the pages that it uses are noted as it faults on them, and a moment
//! later their rows are presented and they are unmapped again. A still picture costs nothing.

use crate::prelude::*;
use abi::time::SECOND_NS;
use abi::{page_end, page_start};
use core::ops::Range;
use mm::{Pages, Watcher};
use time::{Alarm, Deadline, Listener};

use quoll_protocol::board::Screen;
use quoll_protocol::framebuffer::Rect;

use crate::window::Window;

const DELAY_NS: u64 = SECOND_NS / 60;

// From Linux's fb.h.
const FBIOGET_VSCREENINFO: u32 = 0x4600;
const FBIOPUT_VSCREENINFO: u32 = 0x4601;
const FBIOGET_FSCREENINFO: u32 = 0x4602;
const FBIOGETCMAP: u32 = 0x4604;
const FBIOPUTCMAP: u32 = 0x4605;
const FBIOPAN_DISPLAY: u32 = 0x4606;
const FBIOGET_CON2FBMAP: u32 = 0x460f;
const FBIOBLANK: u32 = 0x4611;
const FB_VISUAL_TRUECOLOR: u32 = 2;
const FB_BLANK_UNBLANK: u64 = 0;

/// `fb_var_screeninfo`
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Variable {
    size: [u32; 2],
    virtual_size: [u32; 2],
    offset: [u32; 2],
    bits_per_pixel: u32,
    grayscale: u32,
    /// Red, green, blue and alpha: each one's lowest bit, its length, and 0.
    channels: [[u32; 3]; 4],
    rest: [u32; 20],
}

/// `fb_fix_screeninfo`
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Fixed {
    name: [u8; 16],
    address: u64,
    size_bytes: u32,
    /// Packed pixels are 0.
    kind: [u32; 2],
    visual: u32,
    pan_steps: [u16; 4],
    row_bytes: u32,
    rest: [u32; 7],
}

fn variable(Screen { width, height, bits_per_pixel }: Screen) -> Variable {
    let channels = match bits_per_pixel {
        16 => [[11, 5, 0], [5, 6, 0], [0, 5, 0], [0; 3]],
        _ => [[16, 8, 0], [8, 8, 0], [0, 8, 0], [0; 3]],
    };
    let size = [width, height];
    Variable { size, virtual_size: size, bits_per_pixel, channels, ..Variable::new_zeroed() }
}

fn fixed(shape: Screen) -> Fixed {
    let (size_bytes, row_bytes) = (shape.size_bytes() as u32, shape.row_bytes() as u32);
    let name = *b"Quoll window\0\0\0\0";
    Fixed { name, size_bytes, visual: FB_VISUAL_TRUECOLOR, row_bytes, ..Fixed::new_zeroed() }
}

struct Pixels {
    window: Arc<Window>,
    pages: Arc<Pages>,
    /// The bytes that may have changed since they were presented.
    dirty: Mutex<Option<Range<u64>>>,
    alarm: Alarm,
}

impl Pixels {
    fn size_bytes(&self) -> u64 {
        self.window.shape.size_bytes() as u64
    }

    fn note(self: &Arc<Self>, bytes: Range<u64>) {
        let mut dirty = self.dirty.lock();
        let before = dirty.take().unwrap_or_else(|| {
            self.alarm.set(Arc::<Self>::downgrade(self), Deadline::after(DELAY_NS), 0);
            bytes.clone()
        });
        *dirty = Some(before.start.min(bytes.start)..before.end.max(bytes.end));
    }

    /// The pages are unmapped first, so that whatever is drawn too late to be shown is noted again.
    fn flush(&self) {
        let (Some(bytes), row_bytes) = (self.dirty.take(), self.window.shape.row_bytes() as u64) else { return };
        self.pages.unmap(page_start(bytes.start)..page_end(bytes.end));
        let (top, bottom) = (bytes.start / row_bytes, bytes.end.div_ceil(row_bytes));
        // A server that keeps faulting draws every window anew when it is back.
        _ = self.window.present(Rect::between(0, top as u16, u16::MAX, bottom as u16));
    }
}

impl Watcher for Pixels {
    fn used(self: Arc<Self>, offset: u64) {
        self.note(page_start(offset)..page_start(offset) + PAGE_BYTES);
    }
}

impl Listener for Pixels {
    fn expired(self: Arc<Self>) {
        self.flush();
    }
}

struct Framebuffer(Arc<Pixels>);

impl Drop for Framebuffer {
    fn drop(&mut self) {
        self.0.flush();
    }
}

pub fn open(caller: &dyn Caller, _: u32, _: u32) -> Result<Box<dyn FileOps>> {
    let window = Window::full_screen(Current::of(caller))?;
    Ok(Box::new(Framebuffer(Arc::new_cyclic(|pixels: &Weak<Pixels>| {
        let pages = Arc::new(Pages::of_frames(window.frames().skip(1)).watched_by(pixels.clone()));
        Pixels { window, pages, dirty: Mutex::default(), alarm: Alarm::default() }
    }))))
}

impl FileOps for Framebuffer {
    fn read(&self, Transfer { offset, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        buffer.limit(self.0.size_bytes().saturating_sub(*offset) as usize);
        self.0.pages.read(offset, buffer)
    }

    fn write(&self, Transfer { offset, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        let room = self.0.size_bytes().checked_sub(*offset).ok_or(err!(EFBIG, "the offset is beyond the screen"))?;
        ensure!(room > 0 || buffer.remaining() == 0, ENOSPC, "the screen ends here");
        buffer.limit(room as usize);
        let (start, written) = (*offset, self.0.pages.write(offset, buffer));
        self.0.note(start..*offset);
        written
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Within(self.0.size_bytes())
    }

    fn ioctl(&self, caller: &dyn Caller, _: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        let thread = Current::of(caller);
        let shape = self.0.window.shape;
        match request {
            // As on Linux where the mode is fixed, a request for another is answered with the one that there is.
            FBIOGET_VSCREENINFO | FBIOPUT_VSCREENINFO => thread.write(argument, &variable(shape))?,
            FBIOGET_FSCREENINFO => thread.write(argument, &fixed(shape))?,
            FBIOPAN_DISPLAY => {
                ensure!(thread.read::<Variable>(argument)?.offset == [0; 2], EINVAL, "there is nothing to pan to");
                self.0.flush();
            }
            FBIOGET_CON2FBMAP => thread.write(argument, &[thread.read::<u32>(argument)?, 0])?,
            FBIOBLANK => ensure!(argument.0 == FB_BLANK_UNBLANK, EINVAL, "a window cannot blank the screen"),
            FBIOGETCMAP | FBIOPUTCMAP => bail!(EINVAL, "the screen has no palette"),
            _ => bail!(ENOTTY, "a framebuffer has no such request"),
        }
        Ok(0)
    }

    fn pages(&self, _: &File) -> Result<(Arc<Pages>, bool)> {
        Ok((self.0.pages.clone(), true))
    }
}
