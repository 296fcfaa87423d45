export const THUMBNAIL = { mediaType: 'image/jpeg', viewport: { width: 320, height: 320 }, quality: 85 } as const;

/** For a quick look, in which a drag of the window renders many times a second. */
export const FRAME = { mediaType: 'image/jpeg', viewport: { width: 2048, height: 2048 }, quality: 95 } as const;
