//! Holds a simulated motor at a speed, a thousand times a second, whatever Linux programs do. `steer.c` is its client.

#![no_std]
#![no_main]

use quoll_driver::Region;
use quoll_pd::sel4::counter;
use quoll_pd::{Channel, Handler, Message};
use quoll_protocol::{reply, timer};

quoll_pd::setvar!(timer_channel, client_channel);
quoll_driver::region!(state: state_vaddr, state_size);
quoll_pd::protection_domain!(init);

/// `[rpm]` → `[]`. The client is notified once the motor has settled at that speed.
const SET_TARGET: u64 = 0;
const MAX_RPM: u64 = 10_000;
const STEPS_PER_SECOND: u64 = 1000;
/// The motor has settled when it has been within half an rpm of the target for this many steps.
const SETTLING_STEPS: u32 = 20;

struct Control {
    /// Two words: the steps so far, and the speed in rpm.
    state: Region,
    steps: u64,
    deadline_ticks: u64,
    target_rpm: f32,
    speed_rpm: f32,
    error_sum: f32,
    /// `None` if no client waits.
    steady_steps: Option<u32>,
}

fn init() -> Control {
    let (state, deadline_ticks) = (state(), counter::now());
    timer_channel.channel().call(Message::new(timer::SET_DEADLINE, [deadline_ticks]));
    Control { state, steps: 0, deadline_ticks, target_rpm: 0.0, speed_rpm: 0.0, error_sum: 0.0, steady_steps: None }
}

impl Control {
    fn step(&mut self) {
        let error = self.target_rpm - self.speed_rpm;
        self.error_sum += error;
        let drive = 2.0 * error + 0.1 * self.error_sum;
        // In place of a device: a motor with a time constant of 20 steps.
        self.speed_rpm += (drive - self.speed_rpm) / 20.0;

        self.steps += 1;
        self.state.write(0, &[self.steps, (self.speed_rpm + 0.5) as u64]);
        self.steady_steps = self.steady_steps.map(|steps| if error.abs() < 0.5 { steps + 1 } else { 0 });
        if self.steady_steps.take_if(|steps| *steps == SETTLING_STEPS).is_some() {
            client_channel.channel().notify();
        }
    }
}

impl Handler for Control {
    fn notified(&mut self, _: Channel) {
        // The timer may notify early.
        if counter::now() >= self.deadline_ticks {
            self.step();
            self.deadline_ticks = counter::now().max(self.deadline_ticks + counter::frequency_hz() / STEPS_PER_SECOND);
        }
        timer_channel.channel().call(Message::new(timer::SET_DEADLINE, [self.deadline_ticks]));
    }

    fn protected(&mut self, _: Channel, message: Message) -> Message {
        let (SET_TARGET, 1, rpm @ ..=MAX_RPM) = (message.label(), message.length(), message.words[0]) else {
            return Message::new(reply::INVALID, []);
        };
        (self.target_rpm, self.steady_steps) = (rpm as f32, Some(0));
        Message::new(reply::OK, [])
    }
}
