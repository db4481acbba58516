//! The commands that a thread writes.

use crate::prelude::*;
use crate::send::Outgoing;
use crate::thread::Words;
use quoll_protocol::binder::{Transaction, WriteRead, argument_bytes, command};

/// The argument of a command whose length has been checked.
#[inline(always)]
fn argument<T: FromBytes>(words: &[u32]) -> Result<T> {
    T::read_from_prefix(words.as_bytes()).map(|(value, _)| value).map_err(|_| err!(EINVAL, "the command is cut short"))
}

/// How far the commands have been obeyed.
pub enum Written {
    All,

    /// The gate can do the rest.
    AllButCall,
}

impl BinderThread {
    #[inline]
    pub fn write(self: &Arc<Self>, thread: &Current, io: &mut WriteRead) -> Result<Written> {
        if io.write_consumed >= io.write_size {
            return Ok(Written::All);
        }
        let done = self.obey_all(thread, io);
        self.tell_pollers();
        done.inspect_err(|_| io.read_consumed = 0)
    }

    fn obey_all(self: &Arc<Self>, thread: &Current, io: &mut WriteRead) -> Result<Written> {
        let (mut piece, first) = (Words::default(), io.write_consumed);
        while io.write_consumed < io.write_size && !self.is_refused.get() {
            ensure!(!thread.is_killed(), EINTR, "the thread is to end");
            let count = ((io.write_size - io.write_consumed) / 4).min(piece.len() as u64) as usize;
            let from = UserAddr(io.write_buffer.wrapping_add(io.write_consumed));
            unlocked(|| thread.space().read_bytes(from, piece[..count].as_mut_bytes()))?;
            let mut words = &piece[..count];
            while let Some((&command, rest)) = words.split_first().filter(|_| !self.is_refused.get()) {
                let Some((arguments, rest)) = rest.split_at_checked(argument_bytes(command) / 4) else { break };
                // A call that came first has been refused by the gate.
                let is_last = io.write_size - io.write_consumed == 4 + size_of_val(arguments) as u64;
                if command == command::TRANSACTION
                    && io.write_consumed > first
                    && is_last
                    && self.gate_can_call(thread, &argument(arguments)?, io)
                {
                    return Ok(Written::AllButCall);
                }
                self.obey(thread, command, arguments)?;
                io.write_consumed += 4 + size_of_val(arguments) as u64;
                words = rest;
                relax();
            }
            ensure!(words.len() < count, EINVAL, "the command is unknown, or cut short");
        }
        Ok(Written::All)
    }

    #[inline]
    fn obey(self: &Arc<Self>, thread: &Current, command: u32, words: &[u32]) -> Result {
        match command {
            command::TRANSACTION | command::REPLY | command::TRANSACTION_SG | command::REPLY_SG => {
                let header: Transaction = argument(words)?;
                let outgoing = Outgoing { header, extra_bytes: argument(&words[16..]).unwrap_or(0) };
                let is_reply = matches!(command, command::REPLY | command::REPLY_SG);
                if let Err(error) = if is_reply { self.reply(thread, &outgoing) } else { self.call(thread, &outgoing) }
                {
                    self.refuse(error);
                }
                Ok(())
            }
            // As on Linux, an address that is no buffer's is ignored.
            command::FREE_BUFFER => {
                match self.proc.alloc.delivered_at(argument(words)?) {
                    Some(buffer) => self.proc.free(&buffer, Some(thread)),
                    None => self.proc.free_in_receive_area(argument(words)?),
                }
                Ok(())
            }
            _ => self.obey_rare(command, words),
        }
    }

    #[inline(never)]
    fn obey_rare(self: &Arc<Self>, command: u32, words: &[u32]) -> Result {
        let proc = &self.proc;
        match command {
            command::INCREFS => proc.add_count(argument(words)?, Strength::Weak)?,
            command::ACQUIRE => proc.add_count(argument(words)?, Strength::Strong)?,
            command::RELEASE => proc.drop_count(argument(words)?, Strength::Strong),
            command::DECREFS => proc.drop_count(argument(words)?, Strength::Weak),
            command::INCREFS_DONE => proc.confirm_reference(argument(words)?, Strength::Weak),
            command::ACQUIRE_DONE => proc.confirm_reference(argument(words)?, Strength::Strong),
            command::REQUEST_DEATH_NOTIFICATION => {
                self.request_death_notice(argument(words)?, argument(&words[1..])?)?
            }
            command::CLEAR_DEATH_NOTIFICATION => self.clear_death_notice(argument(words)?, argument(&words[1..])?),
            command::DEAD_BINDER_DONE => self.confirm_death(argument(words)?),
            command::ENTER_LOOPER | command::REGISTER_LOOPER | command::EXIT_LOOPER => {
                if command == command::REGISTER_LOOPER && proc.pool.is_starting.replace(false) {
                    proc.pool.started.update(|started| started + 1);
                }
                self.set_looper(command != command::EXIT_LOOPER);
                self.update_boost();
                if command == command::EXIT_LOOPER {
                    proc.close_shortcuts();
                }
            }
            _ => bail!(EINVAL, "there is no such command"),
        }
        Ok(())
    }
}
