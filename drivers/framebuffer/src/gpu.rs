//! The 2D commands of a virtio GPU (virtio 1.2, section 5.7.6). `virtio-drivers`' own GPU driver spins on each command
//! and always sends the whole screen.

use quoll_driver::virtio::{Device, Queue};
use quoll_protocol::board::Screen;
use quoll_protocol::framebuffer::Rect;
use zerocopy::IntoBytes;

const CONTROL_QUEUE: u16 = 0;

const RESOURCE_CREATE_2D: u32 = 0x101;
const SET_SCANOUT: u32 = 0x103;
const RESOURCE_FLUSH: u32 = 0x104;
const TRANSFER_TO_HOST_2D: u32 = 0x105;
const RESOURCE_ATTACH_BACKING: u32 = 0x106;
const OK_NODATA: u32 = 0x1100;

/// Without this flag the device may answer a command before it has carried it out.
const FLAG_FENCE: u32 = 1;

const FORMAT_B8G8R8X8: u32 = 2;
const RESOURCE: u32 = 1;
const SCANOUT: u32 = 0;

/// `struct virtio_gpu_ctrl_hdr`: the type, the flags, two words of fence, and two that only 3D commands use.
const HEADER_WORDS: usize = 6;
const MAX_WORDS: usize = HEADER_WORDS + 8;
/// The most commands that are made at once, which is at the start.
const MAX_PENDING: usize = 3;

type Command = heapless::Vec<u32, MAX_WORDS>;

pub struct Gpu {
    device: Device,
    commands: Queue<8>,
    /// Those that the device's queue has no room for yet.
    pending: heapless::Deque<Command, MAX_PENDING>,
    last_fence: u64,
    width: u32,
}

impl Gpu {
    /// Has the display show a picture of the screen's size, whose XRGB8888 pixels lie at `paddr`.
    pub fn start(mut device: Device, screen: &Screen, paddr: u64) -> Self {
        let commands = Queue::new(&mut device, CONTROL_QUEUE, MAX_WORDS * 4, HEADER_WORDS * 4);
        device.start();
        let Screen { width, height, .. } = *screen;
        let mut gpu = Self { device, commands, pending: heapless::Deque::new(), last_fence: 0, width };
        gpu.submit(RESOURCE_CREATE_2D, &[RESOURCE, FORMAT_B8G8R8X8, width, height]);
        gpu.submit(RESOURCE_ATTACH_BACKING, &[RESOURCE, 1, paddr as u32, (paddr >> 32) as u32, width * height * 4, 0]);
        gpu.submit(SET_SCANOUT, &[0, 0, width, height, SCANOUT, RESOURCE]);
        gpu.send_pending();
        gpu
    }

    /// Starts sending that part of the picture to the display. The GPU must be idle.
    pub fn show(&mut self, rect: Rect) {
        let [x, y, width, height] = [rect.x, rect.y, rect.width, rect.height].map(u32::from);
        self.submit(TRANSFER_TO_HOST_2D, &[x, y, width, height, (y * self.width + x) * 4, 0, RESOURCE, 0]);
        self.submit(RESOURCE_FLUSH, &[x, y, width, height, RESOURCE, 0]);
        self.send_pending();
    }

    /// Lowers the interrupt and collects the answers. Returns whether every command is done.
    pub fn finish(&mut self) -> bool {
        self.device.acknowledge();
        self.commands.collect(|command, answer| {
            let [command, answer] =
                [command, answer].map(|bytes| bytes.first_chunk().map_or(0, |&word| u32::from_le_bytes(word)));
            if answer != OK_NODATA {
                quoll_pd::log!("the GPU answered command {command:#x} with {answer:#x}");
            }
        });
        self.send_pending();
        self.commands.is_idle()
    }

    fn submit(&mut self, command: u32, arguments: &[u32]) {
        self.last_fence += 1;
        let header: [u32; HEADER_WORDS] =
            [command, FLAG_FENCE, self.last_fence as u32, (self.last_fence >> 32) as u32, 0, 0];
        let words = header.iter().chain(arguments).copied().collect();
        self.pending.push_back(words).expect("the GPU was idle");
    }

    fn send_pending(&mut self) {
        while self.commands.has_room()
            && let Some(command) = self.pending.pop_front()
        {
            self.commands.submit_bytes(command.as_bytes());
        }
        self.commands.kick(&mut self.device);
    }
}
