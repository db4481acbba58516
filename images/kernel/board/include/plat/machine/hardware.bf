-- SPDX-License-Identifier: GPL-2.0-only
-- This board has no bit fields of its own.
base 32
