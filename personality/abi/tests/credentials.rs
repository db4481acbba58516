use quoll_abi::Credentials;
use quoll_abi::linux::{CAP_CHOWN, CAP_KILL};

const KEEP: u32 = u32::MAX;

fn with_ids(credentials: &Credentials, ids: [u32; 3]) -> Credentials {
    credentials.with_user(credentials.user.with_all(ids, true).unwrap())
}

#[test]
fn capabilities_come_back_only_while_one_id_is_roots() {
    let lowered = with_ids(&Credentials::root(), [KEEP, 1000, KEEP]);
    assert!(!lowered.can(CAP_KILL) && with_ids(&lowered, [KEEP, 0, KEEP]).can(CAP_KILL));
    let dropped = with_ids(&lowered, [1000; 3]);
    assert_eq!(dropped.capabilities.permitted, 0);
    assert!(dropped.user.with(0, false).is_err());
}

#[test]
fn the_id_for_files_takes_only_their_capabilities() {
    let root = Credentials::root();
    let changed = root.with_user(root.user.with_file(1000, true));
    assert_eq!([CAP_CHOWN, CAP_KILL].map(|capability| changed.can(capability)), [false, true]);
}

#[test]
fn a_program_of_roots_gives_privileges_unless_they_are_refused() {
    let mut user = with_ids(&Credentials::root(), [1000; 3]);
    assert!(user.after_exec(Some(0), None).can(CAP_KILL));
    user.no_new_privileges = true;
    assert_eq!(user.after_exec(Some(0), None).user.effective, 1000);
}
