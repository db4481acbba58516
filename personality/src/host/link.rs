//! The guest's end of the link to the `quoll` command. The job's three streams are pipes, whose other ends are here.

use alloc::collections::VecDeque;
use devices::console;
use sync::Observer;
use task::signal;
use time::{Deadline, Timeout, Work};
use vfs::File;
use vfs::pipe::{self, End, Pipe};

use quoll_protocol::link::{Decoder, HEADER_BYTES, Stream, ToGuest, ToHost};
use quoll_protocol::serial::refill_room;
use quoll_ring::{Consumer, Producer};

use crate::prelude::*;

quoll_pd::setvar!(pub link_channel, link_input_vaddr, link_input_size, link_output_vaddr, link_output_size);

/// A trace that the host does not take is cut off here.
const MAX_BACKLOG_BYTES: usize = 1 << 20;

struct Link {
    attached: bool,
    input: Mutex<Consumer<'static, u8>>,
    output: Mutex<Producer<'static, u8>>,
    decoder: Mutex<Decoder>,
    /// Frames that have yet to go into the ring.
    backlog: Mutex<VecDeque<u8>>,
    /// The far ends of the job's input, output and error.
    ends: [Mutex<Option<End>>; 3],
    awaits_input: Atomic<bool>,
    /// What is sent once all output has been.
    last_word: Mutex<Option<ToHost<'static>>>,
    /// How often the host has been asked whether it is full, and how often it has answered, with its last answer.
    questions: Atomic<u32>,
    answers: Atomic<(u32, u32)>,
    answered: WaitQueue,
}

static LINK: Late<Arc<Link>> = Late::new();
/// Moves what can be moved, and asks the driver to say when there is more.
pub static PUMP: Work = Work::new(pump);

impl Observer for Link {
    fn changed(self: Arc<Self>, _: Events) {
        PUMP.schedule();
    }
}

pub(super) fn init(attached: bool) {
    let (decoder, backlog, ends, awaits_input, last_word, questions, answers, answered) = Default::default();
    let input = Consumer::new(sys::ring(&link_input_vaddr, &link_input_size)).into();
    let output = Producer::new(sys::ring(&link_output_vaddr, &link_output_size)).into();
    LINK.init(Arc::new(Link {
        attached,
        input,
        output,
        decoder,
        backlog,
        ends,
        awaits_input,
        last_word,
        questions,
        answers,
        answered,
    }));
    console::DRAINED.observe(&LINK).keep();
    PUMP.schedule();
}

pub(super) fn open_streams(thread: &Current) -> Result<[Arc<File>; 3]> {
    let open = |fd: usize, mode: u32, far_mode: u32| {
        let pipe = if fd == 0 { Pipe::fed_by(ask_for_input) } else { Pipe::new() };
        if fd != 0 {
            pipe.queue.observe(&LINK).keep();
        }
        LINK.ends[fd].replace(Some(End::new(&pipe, far_mode)));
        pipe::open(pipe::path_for(thread, &pipe), mode)
    };
    let (read, write) = (linux::O_RDONLY, linux::O_WRONLY);
    Ok([open(0, read, write)?, open(1, write, read)?, open(2, write, read)?])
}

fn pipe_of(fd: usize) -> Option<Arc<Pipe>> {
    LINK.ends[fd].lock().as_ref().map(|end| end.pipe.clone())
}

fn send(message: ToHost<'_>) {
    let mut backlog = LINK.backlog.lock();
    message.encode(|bytes| backlog.extend(bytes));
    drop(backlog);
    PUMP.schedule();
}

/// The host reads its own input only when the job wants some, as it would if the job were a local process.
fn ask_for_input() {
    if let Some(pipe) = pipe_of(0).filter(|_| !LINK.awaits_input.replace(true)) {
        let room = pipe.lock().room();
        send(ToHost::WantInput(room as u32));
    }
}

pub fn trace(line: &[u8]) {
    match LINK.attached {
        true if LINK.backlog.lock().len() < MAX_BACKLOG_BYTES => send(ToHost::Trace(line)),
        true => {}
        false => console::print(line),
    }
}

pub(super) fn end_job(last_word: ToHost<'static>) {
    match last_word {
        _ if LINK.attached => LINK.last_word.set(Some(last_word)),
        ToHost::CannotRun { reason, .. } => quoll_pd::log!("the first program cannot run: {}", reason.escape_ascii()),
        ToHost::CannotMount(index, reason) => quoll_pd::log!("mount {index} has failed: {}", reason.escape_ascii()),
        _ => quoll_pd::log!("the first program has ended"),
    }
    // Processes that outlive the job must not keep it from ending.
    (1..3).filter_map(pipe_of).for_each(|pipe| pipe.close_to_writers());
    PUMP.schedule();
}

/// Tells the user of a line about the job's mount with that index.
pub(super) fn warn(index: u16, line: &str) {
    if LINK.attached {
        send(ToHost::Warning(index, line.as_bytes()))
    } else {
        super::log(format_args!("mount {index}: {line}"))
    }
}

pub(super) fn say_powered_off() {
    if LINK.attached {
        send(ToHost::PoweredOff)
    } else {
        super::log(format_args!("the disks are closed; the power may be cut"))
    }
}

/// Whether the disk with that index is a file that the host has no room for. A host that is too busy to say is taken to
/// have none, since what has failed is then kept and tried again.
pub(super) fn is_host_full(disk: u8) -> bool {
    const PATIENCE_NS: u64 = 2 * abi::time::SECOND_NS;
    static ASKING: Mutex<()> = Mutex::new(());
    if !LINK.attached {
        return false;
    }
    let (_asking, deadline) = (ASKING.lock(), Deadline::after(PATIENCE_NS));
    let (_timeout, asked) = (Timeout::new(&deadline, 0), LINK.questions.add(1) + 1);
    send(ToHost::AskRoom(disk));
    let answer = || Some(LINK.answers.get()).filter(|&(count, _)| count == asked).map(|(_, is_full)| is_full != 0);
    let waited = LINK
        .answered
        .wait_until(Events::IN, Sleep::Uninterruptible, || answer().or(deadline.has_passed().then_some(true)));
    waited.unwrap_or(true)
}

fn obey(message: ToGuest<'_>) {
    match message {
        ToGuest::Input(bytes) => {
            LINK.awaits_input.set(false);
            let Some(pipe) = pipe_of(0) else { return };
            if pipe.lock().bytes.push_slice(bytes).is_err() {
                quoll_pd::log!("out of memory for the job's input");
                super::job().inspect(|job| task::kill(job, Signal::KILL));
            }
            pipe.queue.wake(Events::IN);
        }
        ToGuest::EndOfInput => drop(LINK.ends[0].take()),
        ToGuest::Closed(stream) => drop(LINK.ends[stream as usize].take()),
        ToGuest::Resize { rows, columns } => console::resize(rows, columns),
        ToGuest::IsFull(is_full) => {
            LINK.answers.update(|(count, _)| (count + 1, is_full.into()));
            LINK.answered.wake_all();
        }
        ToGuest::PowerOff => super::power::stop(),
        ToGuest::Signal(number) => {
            if let (Some(job), Ok(signal)) = (super::job(), Signal::new(number.into())) {
                _ = signal::send_to_process(&job, Info::kernel(signal));
            }
        }
    }
}

fn receive(input: &mut Consumer<'_, u8>) {
    let (mut decoder, mut bytes) = (LINK.decoder.lock(), [0; 1024]);
    while !input.wait_for_items() {
        let count = input.read(&mut bytes);
        let mut rest = &bytes[..count];
        while let Some(frame) = decoder.feed(&mut rest).expect("the quoll command sends whole frames") {
            obey(ToGuest::decode(frame).expect("the quoll command sends known frames"));
        }
    }
}

/// Puts what fits in the ring, and returns whether that was all.
fn transmit(output: &mut Producer<'_, u8>) -> bool {
    let mut backlog = LINK.backlog.lock();
    let count = output.write(backlog.make_contiguous());
    backlog.drain(..count);
    if !backlog.is_empty() {
        return false;
    }
    drop(backlog);
    let mut bytes = [0; PAGE_BYTES as usize];
    [Stream::Stdout, Stream::Stderr].into_iter().all(|stream| {
        let Some(pipe) = pipe_of(stream as usize).filter(|pipe| pipe.length() > 0) else { return true };
        while pipe.length() > 0 && output.room() >= HEADER_BYTES + bytes.len() {
            let count = pipe.lock().bytes.pop_slice(&mut bytes);
            ToHost::Output(stream, &bytes[..count]).encode(|piece| _ = output.write(piece));
            pipe.queue.wake(Events::OUT);
        }
        pipe.length() == 0
    })
}

fn pump() {
    if !LINK.attached {
        return;
    }
    let (mut input, mut output) = (LINK.input.lock(), LINK.output.lock());
    receive(&mut input);
    // Whatever was written before the job ended is then among what is sent.
    let has_ended = LINK.last_word.get().is_some();
    let room = refill_room(output.capacity());
    let is_all_sent = loop {
        if transmit(&mut output) {
            break true;
        }
        if output.wait_for_room(room) {
            break false;
        }
    };
    if is_all_sent && has_ended && console::has_drained() {
        LINK.last_word.take().into_iter().for_each(send);
    }
    if input.take_signal() | output.take_signal() {
        link_channel.channel().notify();
    }
}
