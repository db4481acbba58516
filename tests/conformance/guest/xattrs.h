/* Extended attributes as text. */
#pragma once
#include "check.h"

#include <sys/xattr.h>

enum { USER = 1000 };

static inline int set_text(const char *path, const char *name, const char *value) {
    return setxattr(path, name, value, strlen(value), 0);
}

static inline char *value_of(const char *path, const char *name) {
    char value[256];
    int length = OK(getxattr(path, name, value, sizeof value));
    return text("%.*s", length, value);
}

static inline int compare_names(const void *one, const void *other) { return strcmp(*(char **)one, *(char **)other); }

/* Each name with a space after it. They are sorted, because a file system may list them in any order. */
static inline char *names_of(const char *path) {
    char list[256], *names[COUNT(list)], *joined = "";
    int length = OK(listxattr(path, list, sizeof list)), count = 0;
    for (char *name = list; name < list + length; name += strlen(name) + 1) names[count++] = name;
    qsort(names, count, sizeof *names, compare_names);
    for (int i = 0; i < count; i++) joined = text("%s%s ", joined, names[i]);
    return joined;
}
