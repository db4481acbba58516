//! What the phone's own services use. An app is refused these devices.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::LazyLock;

use quoll_protocol::input::{KEY_BACK, KEY_HOME, KEY_HOMEPAGE, Kind};
pub use quoll_protocol::window::Listed;
use quoll_protocol::window::{Arrangement, IOCTL_ARRANGE, IOCTL_LIST, IOCTL_PRESS, Role, SLOTS};

use crate::device::Device;
use crate::{Window, font};

/// Does now what each app would otherwise do for itself, for those that will be forked from this process.
pub fn preload() {
    LazyLock::force(&font::FONT);
}

/// The status bar and the navigation bar.
pub fn open_bars() -> io::Result<[Window; 2]> {
    Ok([Window::open_as(Role::StatusBar)?, Window::open_as(Role::NavigationBar)?])
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Button {
    Back,
    Home,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum News {
    WindowsChanged,
    Pressed(Button),
}

/// The right to say which window is in front. One program at a time has it.
pub struct Manager(Device);

impl Manager {
    pub fn open() -> io::Result<Self> {
        Device::open(Role::Manager).map(Self)
    }

    /// Never waits.
    pub fn next_news(&mut self) -> Option<News> {
        std::iter::from_fn(|| self.0.pop_event()).find_map(|event| match (event.kind, event.key) {
            (Kind::WINDOWS, _) => Some(News::WindowsChanged),
            (Kind::KEY_UP, KEY_BACK) => Some(News::Pressed(Button::Back)),
            (Kind::KEY_UP, KEY_HOME | KEY_HOMEPAGE) => Some(News::Pressed(Button::Home)),
            _ => None,
        })
    }

    pub fn windows(&self) -> io::Result<Vec<Listed>> {
        let mut windows = [Listed::default(); SLOTS];
        self.0.request(IOCTL_LIST, &mut windows).map(|count| windows[..count].into())
    }

    /// Stacks these windows, from the front, and hides the rest.
    pub fn arrange(&self, ids: &[u64], focus: Option<u64>) -> io::Result<()> {
        let ids = std::array::from_fn(|depth| ids.get(depth).copied().unwrap_or(0));
        self.0.request(IOCTL_ARRANGE, &mut Arrangement { ids, focus: focus.unwrap_or(0) }).map(drop)
    }

    /// Presses the button's key, which comes back as news unless the window in front has claimed it.
    pub fn press(&self, button: Button) -> io::Result<()> {
        let key = if button == Button::Back { KEY_BACK } else { KEY_HOMEPAGE };
        self.0.request(IOCTL_PRESS, &mut u32::from(key)).map(drop)
    }
}

impl AsFd for Manager {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
