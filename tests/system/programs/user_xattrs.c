/* Extended attributes in `user.`, which a tmpfs has since Linux 6.6, and the rule for writing those in `security.`. */
#include "../../conformance/guest/xattrs.h"

#define NAME "user.name"

CASE(on_files_and_directories) {
    make_file("file", "");
    OK(mkdir("directory", 0755));
    OK(symlink("file", "link"));
    const char *paths[] = {"file", "directory", "link"};
    for (int i = 0; i < COUNT(paths); i++) {
        ERR(setxattr(paths[i], NAME, "x", 1, XATTR_REPLACE), ENODATA);
        OK(set_text(paths[i], NAME, "text"));
        ERR(setxattr(paths[i], NAME, "x", 1, XATTR_CREATE), EEXIST);
        STR(value_of(paths[i], NAME), "text");
        STR(names_of(paths[i]), NAME " ");
        OK(removexattr(paths[i], NAME));
        ERR(getxattr(paths[i], NAME, NULL, 0), ENODATA);
    }
    ERR(set_text("file", "user.", "x"), EINVAL);
}

CASE(namespaces_are_apart) {
    make_file("file", "");
    const char *names[] = {"security.name", "trusted.name", NAME};
    for (int i = 0; i < COUNT(names); i++) OK(set_text("file", names[i], names[i]));
    for (int i = 0; i < COUNT(names); i++) STR(value_of("file", names[i]), names[i]);
    STR(names_of("file"), "security.name trusted.name user.name ");
    become_user(USER);
    STR(names_of("file"), "security.name user.name ");
}

CASE(mode_decides_and_not_the_owner) {
    int fd = make_file("mine", "");
    OK(fchown(fd, USER, USER));
    OK(fchmod(make_file("shared", ""), 0666));
    become_user(USER);
    OK(set_text("shared", NAME, "x"));
    OK(removexattr("shared", NAME));
    OK(set_text("mine", NAME, "x"));
    OK(fchmod(fd, 0400));
    STR(value_of("mine", NAME), "x");
    ERR(set_text("mine", NAME, "y"), EACCES);
    ERR(fsetxattr(fd, NAME, "y", 1, 0), EACCES);
    ERR(removexattr("mine", NAME), EACCES);
    OK(fchmod(fd, 0200));
    ERR(getxattr("mine", NAME, NULL, 0), EACCES);
    STR(names_of("mine"), NAME " ");
    OK(removexattr("mine", NAME));
}

CASE(sticky_directory_takes_them_from_its_owner_only) {
    OK(mkdir("sticky", 0));
    OK(chown("sticky", USER, USER));
    OK(chmod("sticky", 01777));
    IN_CHILD(become_user(USER); OK(set_text("sticky", NAME, "owner's")));
    OK(set_text("sticky", NAME, "root's"));
    become_user(USER + 1);
    STR(value_of("sticky", NAME), "root's");
    ERR(set_text("sticky", NAME, "x"), EPERM);
    ERR(removexattr("sticky", NAME), EPERM);
}

/* This is Linux's rule where no security module has one of its own. */
CASE(security_is_written_by_root_only) {
    OK(fchown(make_file("file", ""), USER, USER));
    OK(set_text("file", "security.name", "x"));
    become_user(USER);
    ERR(set_text("file", "security.name", "y"), EPERM);
    ERR(removexattr("file", "security.name"), EPERM);
}
