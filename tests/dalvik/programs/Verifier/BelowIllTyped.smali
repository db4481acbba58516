.class public LBelowIllTyped;
.super LIllTyped;
