//! A terminal's `ioctl` requests.

use abi::signal::Signal;
use task::ControllingTerminal;

use crate::console;
use crate::line_discipline::Settings;
use crate::prelude::*;
use crate::terminal::Terminal;
use linux_raw_sys::ioctl::*;

/// The kernel's `termios`.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Termios {
    flags: [u32; 4],
    line: u8,
    characters: [u8; 19],
}

const ORDINARY_DISCIPLINE: u32 = 0;
const NOT_CONTROLLING: Error = err!(ENOTTY, "it is not the caller's controlling terminal");

impl Terminal {
    /// Serves a request that came from either side.
    pub(crate) fn control_request(
        self: &Arc<Self>,
        thread: &Current,
        request: u32,
        argument: UserAddr,
        from_device: bool,
    ) -> Result {
        let changes = [TCSETS, TCSETSW, TCSETSF, TCFLSH, TCXONC, TCSBRK, TIOCSPGRP].contains(&request);
        if changes && !from_device {
            self.check_foreground(thread, Signal::TTOU)?;
        }
        let may_ask = from_device || self.controls(&thread.process);
        match request {
            TCGETS => {
                let Settings { input, output, control, local, characters } = *self.discipline.lock().settings();
                thread.write(argument, &Termios { flags: [input, output, control, local], line: 0, characters })
            }
            // Output has been processed by the time that it is queued, so there is no need to wait for it.
            TCSETS | TCSETSW | TCSETSF => {
                let Termios { flags: [input, output, control, local], characters, .. } = thread.read(argument)?;
                if request == TCSETSF {
                    self.discipline.lock().discard_input();
                }
                self.discipline.lock().configure(Settings { input, output, control, local, characters });
                self.wake_both_sides()
            }
            TCFLSH => {
                ensure!(argument.0 <= linux::TCIOFLUSH.into(), EINVAL, "there is no such queue");
                let (input, output) = (argument.0 != linux::TCOFLUSH.into(), argument.0 != linux::TCIFLUSH.into());
                let mut discipline = self.discipline.lock();
                if input && !from_device {
                    discipline.discard_input();
                }
                if if from_device { input } else { output } {
                    discipline.output.clear();
                }
                drop(discipline);
                self.wake_both_sides()
            }
            TCXONC => {
                let mut discipline = self.discipline.lock();
                match argument.0 as u32 {
                    action @ (linux::TCOOFF | linux::TCOON) => discipline.stopped = action == linux::TCOOFF,
                    linux::TCIOFF => discipline.output.push_front(b'S' & 0x1f),
                    linux::TCION => discipline.output.push_front(b'Q' & 0x1f),
                    _ => bail!(EINVAL, "there is no such action"),
                }
                drop(discipline);
                self.wake_both_sides()
            }
            TCSBRK | TCSBRKP if self.is_console() => {
                Ok(console::DRAINED
                    .wait_until(Events::OUT, Sleep::Interruptible, || console::has_drained().then_some(()))?)
            }
            TCSBRK | TCSBRKP => Ok(()),
            FIONREAD => thread.write(argument, &(self.unread_bytes() as u32)),
            TIOCOUTQ => thread.write(argument, &(self.output_bytes() as u32 * u32::from(self.is_console()))),
            TIOCGETD => thread.write(argument, &ORDINARY_DISCIPLINE),
            TIOCGWINSZ => thread.write(argument, &self.size.get()),
            TIOCSWINSZ => thread.read(argument).map(|size| self.resize(size)),
            TIOCGPGRP if may_ask => thread.write(argument, &self.foreground()),
            TIOCGSID if may_ask => thread.write(argument, &self.session.get().upgrade().ok_or(NOT_CONTROLLING)?.id),
            TIOCSPGRP if self.controls(&thread.process) => self.set_foreground(thread, thread.read(argument)?),
            TIOCSCTTY if self.controls(&thread.process) && thread.process.leads_session() => Ok(()),
            TIOCSCTTY => self.control(&thread.process, argument.0 == 1 && thread.can(linux::CAP_SYS_ADMIN)),
            TIOCNOTTY if self.controls(&thread.process) && thread.process.leads_session() => {
                self.leave_session();
                Ok(())
            }
            TIOCNOTTY if self.controls(&thread.process) => {
                thread.process.shuns_terminal.set(true);
                Ok(())
            }
            TIOCGPGRP | TIOCGSID | TIOCSPGRP | TIOCNOTTY => Err(NOT_CONTROLLING),
            _ => bail!(ENOTTY, "a terminal has no such request"),
        }
    }

    fn is_console(self: &Arc<Self>) -> bool {
        Arc::ptr_eq(self, &console::terminal())
    }

    fn wake_both_sides(&self) -> Result {
        self.queue.wake(Events::IN | Events::OUT);
        self.device_queue.wake(Events::OUT);
        self.note_output();
        Ok(())
    }

    fn set_foreground(&self, thread: &Current, id: Pid) -> Result {
        ensure!(id >= 0, EINVAL, "the group's id is negative");
        let session = task::find_group(id)
            .map(|group| group.session.clone())
            .or_else(|_| Ok::<_, Error>(task::find(id)?.session()))?;
        ensure!(session.id == thread.process.session().id, EPERM, "the group is in another session");
        self.foreground.set(id);
        Ok(())
    }
}
