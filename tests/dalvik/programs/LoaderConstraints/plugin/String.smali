.class public final Ljava/lang/String;
.super Ljava/lang/Object;
