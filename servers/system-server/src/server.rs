//! Connects the desktop to the drivers' rings and to the calls of `quoll_protocol::window`.

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use quoll_driver::Region;
use quoll_pd::sel4::counter;
use quoll_pd::{Channel, Handler, Message};
use quoll_protocol::board::Screen;
use quoll_protocol::framebuffer::Rect;
use quoll_protocol::input::Event;
use quoll_protocol::window::{self, Role, SLOTS};
use quoll_protocol::{reply, timer};
use quoll_ring::{Consumer, Producer};
use quoll_system_server::{Desktop, Next, Placement};

quoll_pd::setvar!(window_channel, touch_channel, framebuffer_channel, timer_channel);
quoll_driver::region!(events: events_vaddr, events_size);
quoll_driver::region!(damage: damage_vaddr, damage_size);
quoll_driver::region!(pixels: screen_vaddr, screen_size);
quoll_pd::protection_domain!(init);

const FRAMES_A_SECOND: u64 = 60;

/// Each slot's placement. This outlives a restart, so that windows do.
static SAVED: [[AtomicU64; 2]; SLOTS] = [const { [const { AtomicU64::new(0) }; 2] }; SLOTS];

struct Server {
    desktop: Desktop<'static>,
    screen: Screen,
    pixels: Region,
    events: Consumer<'static, Event>,
    damage: Producer<'static, Rect>,
    /// The deadline that the timer has.
    alarm_ticks: u64,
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
    let frame_ticks = counter::frequency_hz() / FRAMES_A_SECOND;
    let (pixels, alarm_ticks) = (pixels(), timer::NEVER);
    let mut server = Server { desktop: Desktop::new(screen, frame_ticks), screen, pixels, events, damage, alarm_ticks };
    if quoll_pd::was_restarted() {
        let saved = |slot: usize| Placement::from_words(SAVED[slot].each_ref().map(|word| word.load(Relaxed)));
        let windows = (0..SLOTS).filter_map(|slot| Some((slot, saved(slot)?, window_events(slot))));
        server.desktop.restore(windows, counter::now());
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
        while !self.damage.wait_until_empty() {
            match self.desktop.next_frame(counter::now()) {
                Next::Nothing => break,
                Next::WaitUntil(ticks) => {
                    self.set_alarm(ticks);
                    break;
                }
                Next::Draw(rects) => rects.into_iter().filter(|rect| !rect.is_empty()).for_each(|rect| self.draw(rect)),
            }
            if self.damage.take_signal() {
                framebuffer_channel.channel().notify();
            }
        }
        self.wake_apps();
    }

    fn wake_apps(&mut self) {
        if self.desktop.take_wake() {
            window_channel.channel().notify();
        }
    }

    fn set_alarm(&mut self, ticks: u64) {
        if core::mem::replace(&mut self.alarm_ticks, ticks) != ticks {
            timer_channel.channel().call(Message::new(timer::SET_DEADLINE, [ticks]));
        }
    }

    fn draw(&mut self, rect: Rect) {
        let (pixel_bytes, row_bytes) = (self.screen.pixel_bytes(), self.screen.row_bytes());
        for (row, y) in rect.rows(&self.screen).zip(rect.y..) {
            let bytes = row.start * pixel_bytes..row.end * pixel_bytes;
            match self.desktop.window_at(y) {
                Some((slot, area)) => {
                    let source = window_region(slot, window::PIXELS_OFFSET, usize::from(area.height) * row_bytes);
                    self.pixels.copy_from(&source, bytes.start - usize::from(area.y) * row_bytes, bytes);
                }
                None => self.pixels.zero(bytes),
            }
        }
        self.damage.push(rect);
    }

    /// Copies the last frame into a slot. The desktop never hears of such a window.
    fn take_screenshot(&self, slot: usize) {
        let size_bytes = self.screen.size_bytes();
        window_region(slot, window::PIXELS_OFFSET, size_bytes).copy_from(&self.pixels, 0, 0..size_bytes);
    }

    /// `None` if the call is invalid.
    fn window_call(&mut self, message: &Message) -> Option<Message> {
        let ([first, second, ..], now) = (message.words, counter::now());
        let slot = usize::try_from(first).ok().filter(|&slot| slot < SLOTS);
        let answer = |word| Some(Message::new(reply::OK, [word]));
        match (message.label(), message.length()) {
            (window::POLL, 1) => return answer(self.desktop.poll(slot?)?.into()),
            (window::AREA, 1) => return answer(self.desktop.area(Role::from_word(first)?).to_word()),
            (window::CAPTURE, 2) => self.take_screenshot(slot?),
            (window::OPEN, 2) => self.desktop.open(slot?, Role::from_word(second)?, window_events(slot?)),
            (window::PRESENT, 2) => self.desktop.present(slot?, Rect::from_word(second), now)?,
            (window::CLOSE, 1) => self.desktop.close(slot?, now),
            (window::CLAIM_BACK, 2) => self.desktop.claim_back(slot?, second != 0)?,
            (window::ARRANGE, 4) => {
                let [_, ranks @ ..] = message.words;
                self.desktop.arrange(zerocopy::transmute!(ranks), slot, now);
            }
            (window::PRESS, 1) => self.desktop.press(first.try_into().ok()?, now),
            (window::INJECT, 2) => self.desktop.dispatch(zerocopy::transmute!([now, second])),
            _ => return None,
        }
        for (slot, saved) in SAVED.iter().enumerate() {
            let words = self.desktop.placement(slot).map_or([0; 2], Placement::to_words);
            saved.iter().zip(words).for_each(|(saved, word)| saved.store(word, Relaxed));
        }
        self.update();
        Some(Message::new(reply::OK, []))
    }
}

impl Handler for Server {
    fn notified(&mut self, channel: Channel) {
        if channel == touch_channel.channel() {
            // Input changes nothing on the screen.
            self.dispatch_input();
            return self.wake_apps();
        }
        if channel == timer_channel.channel() {
            self.alarm_ticks = timer::NEVER;
        }
        self.update();
    }

    fn protected(&mut self, channel: Channel, message: Message) -> Message {
        let answer = (channel == window_channel.channel()).then(|| self.window_call(&message)).flatten();
        answer.unwrap_or(Message::new(reply::INVALID, []))
    }
}
