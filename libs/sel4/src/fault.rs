//! Fault messages. An empty reply restarts the thread at its `pc`.

use crate::kind::Tcb;
use crate::{Cap, Message, abi};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// A system call named a capability that is not there.
    Cap {
        pc: u64,
        cptr: u64,
    },
    /// An `svc` whose x7 is none of the kernel's call numbers.
    UnknownSyscall {
        pc: u64,
    },
    /// An undefined or privileged instruction, or a breakpoint. `syndrome` is as in `ESR_ELx`.
    UserException {
        pc: u64,
        syndrome: u64,
    },
    /// An instruction or data abort. `syndrome` is as in `ESR_ELx`.
    Vm {
        pc: u64,
        address: u64,
        instruction: bool,
        syndrome: u64,
    },
    Other {
        label: u64,
    },
}

impl Fault {
    /// Reads the message last received, which is `thread`'s fault.
    #[inline]
    pub fn of(thread: Cap<Tcb>, message: &Message) -> Self {
        match Self::decode(message) {
            Self::UserException { syndrome, .. } if Some(message.label()) == abi::FAULT_HYPERVISOR => {
                Self::UserException { pc: thread.read_registers(false).map_or(0, |registers| registers.pc), syndrome }
            }
            fault => fault,
        }
    }

    /// Like [`Self::of`], but the `pc` of a `UserException` is 0 if the message lacks it.
    #[inline]
    pub fn decode(message: &Message) -> Self {
        const BREAKPOINT_SYNDROME: u64 = 0x3c << 26;
        let [pc, address, instruction, syndrome] = message.words;
        match message.label() {
            1 => Self::Cap { pc, cptr: address },
            2 => Self::UnknownSyscall { pc: message.word(8) },
            3 => Self::UserException { pc, syndrome },
            // A kernel with the hardware debug interface has a fault of its own for `brk`.
            4 => Self::UserException { pc, syndrome: BREAKPOINT_SYNDROME },
            abi::FAULT_VM => Self::Vm { pc, address, instruction: instruction != 0, syndrome },
            label if Some(label) == abi::FAULT_HYPERVISOR => Self::UserException { pc: 0, syndrome: message.words[0] },
            label => Self::Other { label },
        }
    }
}
