//! Seeds the random numbers, before anything uses them.

use quoll_pd::Message;
use quoll_protocol::entropy::{NOT_READY, SEED};
use quoll_protocol::job::Job;
use quoll_protocol::reply;
use quoll_sel4::counter;

use crate::prelude::*;

quoll_pd::setvar!(entropy_channel);

/// A device that gives nothing holds boot up for this long.
const PATIENCE_S: u64 = 2;

pub fn init(job: &Job<'_>, boot_date_s: u64) {
    sys::random::init(job.seed);
    sys::random::stir([boot_date_s, counter::now()].as_bytes());
    // A description need not have the driver.
    if entropy_channel.is_set() {
        stir_in_device();
    }
    task::randomize::set_level(if job.is_repeatable() { 0 } else { task::randomize::FULL });
}

fn stir_in_device() {
    let end = counter::now() + PATIENCE_S * counter::frequency_hz();
    loop {
        let answer = entropy_channel.channel().call(Message::new(SEED, []));
        match answer.label() {
            reply::OK => return sys::random::stir(answer.words.as_bytes()),
            NOT_READY if counter::now() < end => {}
            NOT_READY => return quoll_pd::log!("the entropy device gives nothing, so the seed is the image's"),
            _ => return,
        }
    }
}
