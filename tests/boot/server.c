/* The probe's peer, in C against the SDK's libmicrokit. It does what ipc-server does. */

#include <microkit.h>

void init(void)
{
}

void notified(microkit_channel channel)
{
    microkit_notify(channel);
}

microkit_msginfo protected(microkit_channel channel, microkit_msginfo message)
{
    microkit_mr_set(0, microkit_mr_get(0) + 1);
    return microkit_msginfo_new(0, 1);
}
