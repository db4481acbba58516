//! The tests, with one subject to a file.
//!
//! A test is a function that takes a [`Guest`] and panics if something is wrong. Its file's `register` says where it
//! runs. To add a file, name it in both lists below. Its C programs go into `programs/`.

mod activities;
mod adb;
mod android;
mod bad_disks;
mod binder;
#[path = "../../../boot/cases.rs"]
mod boot;
mod disk_suites;
mod disks;
mod escapes;
mod faults;
mod file_systems;
mod files;
mod folders;
mod fuzz;
mod greed;
mod help;
mod inspection;
mod java;
mod java_like_hotspot;
mod kept_data;
mod long_life;
mod network_faults;
mod network_names;
mod network_options;
mod network_pairs;
mod network_servers;
#[path = "../../../boot/offers.rs"]
mod offers;
mod packages;
mod page_cache;
mod phone;
mod power_cuts;
mod programs;
mod projects;
mod qemus;
mod randomness;
mod real_time;
mod refusals;
mod runner;
mod runs;
mod screen_devices;
mod scripts;
mod sensors;
mod setup;
mod shell;
mod streams;

use crate::Suite;
use crate::guest::Guest;
use crate::outcome::{Finish, Outcome};

pub fn register(suite: &mut Suite) {
    activities::register(suite);
    adb::register(suite);
    android::register(suite);
    bad_disks::register(suite);
    binder::register(suite);
    boot::register(suite);
    disk_suites::register(suite);
    disks::register(suite);
    escapes::register(suite);
    faults::register(suite);
    file_systems::register(suite);
    files::register(suite);
    folders::register(suite);
    fuzz::register(suite);
    greed::register(suite);
    help::register(suite);
    inspection::register(suite);
    java::register(suite);
    java_like_hotspot::register(suite);
    kept_data::register(suite);
    long_life::register(suite);
    network_faults::register(suite);
    network_names::register(suite);
    network_options::register(suite);
    network_pairs::register(suite);
    network_servers::register(suite);
    offers::register(suite);
    packages::register(suite);
    page_cache::register(suite);
    phone::register(suite);
    power_cuts::register(suite);
    programs::register(suite);
    projects::register(suite);
    qemus::register(suite);
    randomness::register(suite);
    real_time::register(suite);
    refusals::register(suite);
    runner::register(suite);
    runs::register(suite);
    screen_devices::register(suite);
    scripts::register(suite);
    sensors::register(suite);
    setup::register(suite);
    shell::register(suite);
    streams::register(suite);
}
