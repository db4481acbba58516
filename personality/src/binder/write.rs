//! The commands that a thread writes.

use quoll_protocol::binder::{Transaction, WriteRead, argument_bytes, command};

use super::send::Outgoing;
use super::{Strength, Worker};
use crate::prelude::*;

/// How much work one turn does before others have theirs, in bytes copied. A command counts as [`COMMAND_COST`].
const TURN: u64 = 1 << 20;
const COMMAND_COST: u64 = 4 << 10;

/// The argument of a command whose length has been checked.
#[inline(always)]
fn argument<T: FromBytes>(words: &[u32]) -> Result<T> {
    T::read_from_prefix(words.as_bytes()).map(|(value, _)| value).map_err(|_| err!(EINVAL, "the command is cut short"))
}

/// How far the commands have been obeyed.
pub enum Written {
    All,
    /// Others are to have a turn first.
    Part,
    /// The gate can do the rest.
    AllButCall,
}

impl Worker {
    #[inline]
    pub fn write(self: &Rc<Self>, thread: &Thread, io: &mut WriteRead) -> Result<Written> {
        if io.write_consumed >= io.write_size {
            return Ok(Written::All);
        }
        let done = self.obey_all(thread, io);
        self.tell_pollers();
        done.inspect_err(|_| io.read_consumed = 0)
    }

    fn obey_all(self: &Rc<Self>, thread: &Thread, io: &mut WriteRead) -> Result<Written> {
        let (mut piece, mut cost) = (self.words.borrow_mut(), 0);
        while io.write_consumed < io.write_size && !self.is_refused.get() {
            if cost >= TURN {
                return Ok(Written::Part);
            }
            let count = ((io.write_size - io.write_consumed) / 4).min(piece.len() as u64) as usize;
            let from = UserAddr(io.write_buffer.wrapping_add(io.write_consumed));
            thread.borrow_space().read_bytes(from, piece[..count].as_mut_bytes())?;
            let mut words = &piece[..count];
            while let Some((&command, rest)) = words.split_first().filter(|_| !self.is_refused.get() && cost < TURN) {
                let Some((arguments, rest)) = rest.split_at_checked(argument_bytes(command) / 4) else { break };
                // A call that came first has been refused by the gate.
                let is_last = io.write_size - io.write_consumed == 4 + size_of_val(arguments) as u64;
                if command == command::TRANSACTION
                    && cost > 0
                    && is_last
                    && self.gate_can_call(thread, &argument(arguments)?, io)
                {
                    return Ok(Written::AllButCall);
                }
                cost += COMMAND_COST + self.obey(thread, command, arguments)?;
                io.write_consumed += 4 + size_of_val(arguments) as u64;
                words = rest;
            }
            ensure!(words.len() < count, EINVAL, "the command is unknown, or cut short");
        }
        Ok(Written::All)
    }

    /// Returns how many bytes it may have copied.
    #[inline]
    fn obey(self: &Rc<Self>, thread: &Thread, command: u32, words: &[u32]) -> Result<u64> {
        match command {
            command::TRANSACTION | command::REPLY | command::TRANSACTION_SG | command::REPLY_SG => {
                let header: Transaction = argument(words)?;
                let outgoing = Outgoing { header, extra_bytes: argument(&words[16..]).unwrap_or(0) };
                let is_reply = matches!(command, command::REPLY | command::REPLY_SG);
                if let Err(error) = if is_reply { self.reply(thread, &outgoing) } else { self.call(thread, &outgoing) }
                {
                    self.refuse(error);
                }
                Ok((header.data_size | header.offsets_size | outgoing.extra_bytes).min(TURN))
            }
            // As on Linux, an address that is no message's is ignored.
            command::FREE_BUFFER => {
                match self.party.arena.delivered_at(argument(words)?) {
                    Some(message) => self.party.free(&message, Some(thread)),
                    None => self.party.free_in_pocket(argument(words)?),
                }
                Ok(0)
            }
            _ => self.obey_rare(command, words).map(|()| 0),
        }
    }

    #[inline(never)]
    fn obey_rare(&self, command: u32, words: &[u32]) -> Result {
        let party = &self.party;
        match command {
            command::INCREFS => party.add_count(argument(words)?, Strength::Weak)?,
            command::ACQUIRE => party.add_count(argument(words)?, Strength::Strong)?,
            command::RELEASE => party.drop_count(argument(words)?, Strength::Strong),
            command::DECREFS => party.drop_count(argument(words)?, Strength::Weak),
            command::INCREFS_DONE => party.confirm_reference(argument(words)?, Strength::Weak),
            command::ACQUIRE_DONE => party.confirm_reference(argument(words)?, Strength::Strong),
            command::REQUEST_DEATH_NOTIFICATION => self.watch(argument(words)?, argument(&words[1..])?)?,
            command::CLEAR_DEATH_NOTIFICATION => self.clear_watch(argument(words)?, argument(&words[1..])?),
            command::DEAD_BINDER_DONE => self.confirm_death(argument(words)?),
            command::ENTER_LOOPER | command::REGISTER_LOOPER | command::EXIT_LOOPER => {
                if command == command::REGISTER_LOOPER && party.pool.is_starting.replace(false) {
                    party.pool.started.update(|started| started + 1);
                }
                self.is_looper.set(command != command::EXIT_LOOPER);
                self.borrow_priority();
                if command == command::EXIT_LOOPER {
                    party.close_shortcuts();
                }
            }
            _ => bail!(EINVAL, "there is no such command"),
        }
        Ok(())
    }
}
