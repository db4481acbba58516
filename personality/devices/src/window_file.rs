//! `/dev/window`, and the devices of the bars, of the manager and of screenshots.

use crate::prelude::*;
use mm::Pages;
use quoll_protocol::window::{self as protocol, Arrangement, Role, SLOTS};

use crate::window::{self, EVENTS, Window};

struct WindowFile {
    window: Arc<Window>,
    pages: Arc<Pages>,
}

pub fn open(caller: &dyn Caller, minor: u32, _: u32) -> Result<Box<dyn FileOps>> {
    let role = Role::from_word(minor.into()).filter(|&role| role != Role::FullScreen).ok_or(ABSENT)?;
    Window::open(Current::of(caller), role).map(file_of)
}

pub fn open_screenshot(caller: &dyn Caller, _: u32, _: u32) -> Result<Box<dyn FileOps>> {
    Window::capture(Current::of(caller)).map(file_of)
}

fn file_of(window: Arc<Window>) -> Box<dyn FileOps> {
    Box::new(WindowFile { pages: Arc::new(Pages::of_frames(window.frames())), window })
}

fn list(thread: &Current, to: UserAddr) -> Result<u64> {
    let windows = window::all().into_iter().filter(|window| window.role.is_stacked() && window.has_presented.get());
    let listings: Vec<_> = windows.map(|window| window.listing).collect();
    thread.write(to, &listings[..]).map(|()| listings.len() as u64)
}

fn arrange(Arrangement { ids, focus }: Arrangement) -> Result<u64> {
    let (mut ranks, mut focused) = ([0u8; SLOTS], u64::MAX);
    for window in window::all() {
        let depth = ids.iter().position(|&id| id == window.listing.id);
        ranks[window.slot as usize] = depth.map_or(0, |depth| (SLOTS - depth) as u8);
        if window.listing.id == focus {
            focused = window.slot;
        }
    }
    let [first, second, third]: [u64; 3] = zerocopy::transmute!(ranks);
    window::call(protocol::ARRANGE, [focused, first, second, third]).map(|_| 0)
}

impl FileOps for WindowFile {
    fn poll(&self, _: &dyn Caller) -> Events {
        self.window.has_events().map_or(Events::ERROR, |ready| Events::IN.when(ready))
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&EVENTS.queue)
    }

    fn ioctl(&self, caller: &dyn Caller, _: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        let thread = Current::of(caller);
        match request {
            protocol::IOCTL_INFO => thread.write(argument, &self.window.shape).map(|()| 0),
            protocol::IOCTL_PRESENT => self.window.present(thread.read(argument)?).map(|()| 0),
            protocol::IOCTL_CLAIM_BACK => self.window.claim_back(thread.read::<u32>(argument)? != 0).map(|()| 0),
            protocol::IOCTL_LIST | protocol::IOCTL_ARRANGE | protocol::IOCTL_PRESS
                if self.window.role != Role::Manager =>
            {
                bail!(EPERM, "only the window manager may")
            }
            protocol::IOCTL_LIST => list(thread, argument),
            protocol::IOCTL_ARRANGE => arrange(thread.read(argument)?),
            protocol::IOCTL_PRESS => {
                let key =
                    u16::try_from(thread.read::<u32>(argument)?).map_err(|_| err!(EINVAL, "there is no such key"))?;
                window::call(protocol::PRESS, [key.into()]).map(|_| 0)
            }
            _ => bail!(ENOTTY, "a window has no such request"),
        }
    }

    fn pages(&self, _: &File) -> Result<(Arc<Pages>, bool)> {
        Ok((self.pages.clone(), true))
    }
}
