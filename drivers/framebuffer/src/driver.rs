//! Sends damaged rectangles to the GPU, one at a time. With no GPU they are discarded.

use quoll_driver::Region;
use quoll_driver::virtio::{Bus, DeviceType};
use quoll_framebuffer::{scanout_bytes, widen};
use quoll_pd::{Channel, Handler};
use quoll_protocol::board::Screen;
use quoll_protocol::framebuffer::Rect;
use quoll_ring::Consumer;

use crate::gpu::Gpu;

quoll_pd::setvar!(client_channel, screen_paddr);
quoll_driver::region!(pixels: screen_vaddr, screen_size);
quoll_driver::region!(damage: damage_vaddr, damage_size);
quoll_pd::protection_domain!(init);

const CHUNK_PIXELS: usize = 256;

struct Framebuffer {
    gpu: Option<Gpu>,
    screen: Screen,
    pixels: Region,
    damage: Consumer<'static, Rect>,
    /// How many of the ring's rectangles the GPU is working on.
    in_flight: usize,
    /// After a restart the display has lost its picture.
    must_redraw: bool,
}

fn init() -> Framebuffer {
    let (screen, pixels) = (quoll_driver::board().screen, pixels());
    let scanout = scanout_bytes(&screen);
    assert!(scanout.end <= pixels.size_bytes(), "the region screen needs {:#x} bytes on this board", scanout.end);
    assert!(screen_paddr.is_set(), "system.xml does not give the screen's physical address");
    let device = Bus::take().open_next(DeviceType::GPU, 0);
    let gpu = device.map(|device| Gpu::start(device, &screen, screen_paddr.get() + scanout.start as u64));
    let must_redraw = quoll_pd::was_restarted();
    if must_redraw {
        // The fault may have come between taking a signal and sending it.
        client_channel.channel().notify();
    }
    let damage = damage().into_consumer();
    let mut framebuffer = Framebuffer { gpu, screen, pixels, damage, in_flight: 0, must_redraw };
    framebuffer.pump();
    framebuffer
}

impl Framebuffer {
    fn pump(&mut self) {
        while self.gpu.as_mut().is_none_or(Gpu::finish) {
            self.damage.consume(core::mem::take(&mut self.in_flight));
            let mut rect = [Rect::ALL];
            if !core::mem::take(&mut self.must_redraw) {
                if self.damage.wait_for_items() {
                    break;
                }
                self.in_flight = self.damage.peek(&mut rect);
            }
            self.show(rect[0].clip(&self.screen));
        }
        if self.damage.take_signal() {
            client_channel.channel().notify();
        }
    }

    fn show(&mut self, rect: Rect) {
        let Some(gpu) = self.gpu.as_mut().filter(|_| !rect.is_empty()) else { return };
        if self.screen.bits_per_pixel == 16 {
            let scanout_index = scanout_bytes(&self.screen).start / 4;
            let (mut narrow, mut wide) = ([0u16; CHUNK_PIXELS], [0u32; CHUNK_PIXELS]);
            for row in rect.rows(&self.screen) {
                for index in row.clone().step_by(CHUNK_PIXELS) {
                    let count = CHUNK_PIXELS.min(row.end - index);
                    self.pixels.read(index, &mut narrow[..count]);
                    wide.iter_mut().zip(&narrow[..count]).for_each(|(to, &from)| *to = widen(from));
                    self.pixels.write(scanout_index + index, &wide[..count]);
                }
            }
        }
        gpu.show(rect);
    }
}

impl Handler for Framebuffer {
    fn notified(&mut self, channel: Channel) {
        self.pump();
        if channel.is_irq() {
            channel.irq_ack();
        }
    }
}
