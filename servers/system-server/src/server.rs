//! Connects the desktop to the drivers' rings and to the calls of `quoll_protocol::window`.

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use quoll_driver::Region;
use quoll_pd::sel4::counter;
use quoll_pd::{Channel, Handler, Message};
use quoll_protocol::board::Screen;
use quoll_protocol::framebuffer::Rect;
use quoll_protocol::input::Event;
use quoll_protocol::reply;
use quoll_protocol::window::{self, SLOTS};
use quoll_ring::{Consumer, Producer};
use quoll_system_server::{Desktop, Frame};

quoll_pd::setvar!(window_channel, touch_channel, framebuffer_channel);
quoll_driver::region!(events: events_vaddr, events_size);
quoll_driver::region!(damage: damage_vaddr, damage_size);
quoll_driver::region!(pixels: screen_vaddr, screen_size);
quoll_pd::protection_domain!(init);

/// For each slot, 0 if it is closed, or its window's rank plus 1. This outlives a restart, so that windows do.
static SAVED: [AtomicU64; SLOTS] = [const { AtomicU64::new(0) }; SLOTS];

struct Server {
    desktop: Desktop<'static>,
    screen: Screen,
    pixels: Region,
    events: Consumer<'static, Event>,
    damage: Producer<'static, Rect>,
}

/// A part of an open window. It must be dropped by the time that the window is closed.
#[allow(unsafe_code)]
fn window_region(slot: usize, offset: usize, size_bytes: usize) -> Region {
    // SAFETY: the personality keeps a slot mapped from before OPEN until after CLOSE, whatever the app does.
    unsafe { Region::new((window::slot_address(slot) + offset) as *mut u8, size_bytes) }
}

fn window_events(slot: usize) -> Producer<'static, Event> {
    window_region(slot, 0, window::CONTROL_BYTES).into_producer()
}

fn init() -> Server {
    let screen = quoll_driver::board().screen;
    let (events, damage) = (events().into_consumer(), damage().into_producer());
    let mut server = Server { desktop: Desktop::new(screen), screen, pixels: pixels(), events, damage };
    if quoll_pd::was_restarted() {
        for (slot, saved) in SAVED.iter().enumerate() {
            if let Some(rank) = saved.load(Relaxed).checked_sub(1) {
                server.desktop.restore(slot, window_events(slot), rank, counter::now());
            }
        }
        // Any of them may be owed a signal.
        [&window_channel, &touch_channel, &framebuffer_channel].iter().for_each(|peer| peer.channel().notify());
    }
    server.dispatch_input();
    server.update();
    server
}

impl Server {
    fn dispatch_input(&mut self) {
        while !self.events.wait_for_items() {
            if let Some(event) = self.events.pop() {
                self.desktop.dispatch(event);
            }
        }
        if self.events.take_signal() {
            touch_channel.channel().notify();
        }
    }

    /// Draws, if the last frame is on the display: drawing sooner could tear it. Then wakes whoever has news.
    fn update(&mut self) {
        while !self.damage.wait_until_empty()
            && let Some(frame) = self.desktop.next_frame(counter::now())
        {
            self.draw(frame);
            self.damage.push(frame.rect);
            if self.damage.take_signal() {
                framebuffer_channel.channel().notify();
            }
        }
        if self.desktop.take_wake() {
            window_channel.channel().notify();
        }
    }

    fn draw(&mut self, frame: Frame) {
        let source = frame.slot.map(|slot| window_region(slot, window::PIXELS_OFFSET, self.screen.size_bytes()));
        let pixel_bytes = self.screen.pixel_bytes();
        for row in frame.rect.rows(&self.screen) {
            let bytes = row.start * pixel_bytes..row.end * pixel_bytes;
            match &source {
                Some(source) => self.pixels.copy_from(source, bytes),
                None => self.pixels.zero(bytes),
            }
        }
    }

    fn window_call(&mut self, message: &Message) -> Option<Message> {
        let slot = usize::try_from(message.words[0]).ok().filter(|&slot| slot < SLOTS)?;
        match (message.label(), message.length()) {
            (window::POLL, 1) => return Some(Message::new(reply::OK, [self.desktop.poll(slot)?.into()])),
            (window::OPEN, 1) => self.desktop.open(slot, window_events(slot)),
            (window::PRESENT, 2) => self.desktop.present(slot, Rect::from_word(message.words[1]))?,
            (window::CLOSE, 1) => self.desktop.close(slot),
            _ => return None,
        }
        SAVED[slot].store(self.desktop.rank(slot).map_or(0, |rank| rank + 1), Relaxed);
        self.update();
        Some(Message::new(reply::OK, []))
    }
}

impl Handler for Server {
    fn notified(&mut self, channel: Channel) {
        if channel == touch_channel.channel() {
            self.dispatch_input();
        }
        self.update();
    }

    fn protected(&mut self, channel: Channel, message: Message) -> Message {
        let Screen { width, height, bits_per_pixel } = self.screen;
        let answer = match message.label() {
            window::INFO => Some(Message::new(reply::OK, [width, height, bits_per_pixel].map(u64::from))),
            _ if channel == window_channel.channel() => self.window_call(&message),
            _ => None,
        };
        answer.unwrap_or(Message::new(reply::INVALID, []))
    }
}
