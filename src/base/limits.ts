/** Every fixed limit, with its reason. A declared length is checked against these before anything is allocated. */

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

export const Limits = {
  /** Some peers ignore the maximum that we advertise; a length past this is taken to be invalid. */
  pduBytes: 16 * MiB,
  /** 128 contexts, each with every transfer syntax, take about 200 KiB. */
  associationRequestBytes: 1 * MiB,
  /** A silent connection must not hold a socket for ever (the ARTIM timer, PS3.8 9.1.5). */
  associationRequestMs: 30_000,
  /** Connections per worker that have not yet asked for an association. Past it the oldest is dropped. */
  waitingConnections: 1024,
  /** A command set holds a dozen short values. */
  commandBytes: 64 * KiB,
  /** A query, commitment or MPPS data set is held in memory. This fits a request for 250,000 instances. */
  datasetBytes: 32 * MiB,
  /** A meta group is a few hundred bytes, and is read in one piece. */
  metaGroupBytes: 64 * KiB,
  /** Real structured reports nest about ten deep. */
  sequenceNesting: 128,
  /** A frame is decoded or rendered whole. This fits a colour image of 13,000 pixels a side. */
  frameBytes: 512 * MiB,
  /** The offsets of an instance's fragments are held in memory. A whole slide has some hundred thousand. */
  fragments: 4_000_000,
  /** A conversion holds the new length of each sequence and item. A large enhanced image has a few hundred thousand. */
  rewrittenLengths: 16_000_000,
  /** A conversion keeps a note of each icon and each garbled sequence. An instance has one or two. */
  irregularElements: 10_000,
  /** An edited instance's old values, and its text that changes in UTF-8, are held in memory. Both are some KiB. */
  amendedBytes: 32 * MiB,
  /** Elements to edit are also sought behind the pixels, unless passing these would mean reading a huge file twice. */
  amendedFragments: 10_000,
  /** Frames decoded before a conversion sends its first byte, so that a bad frame fails only its own instance. */
  decodeAheadBytes: 32 * MiB,
  /** The largest frame takes about a minute; a codec that takes longer than this is stuck. */
  codecMs: 180_000,
  /** A side of a rendered image that is larger than its frame. */
  enlargedPixels: 8192,
  /** A pixel's long side over its short one. Thick slices seen from the side reach about 30; more is a wrong value. */
  pixelAspect: 100,
  /** An indexed value is cut here in the index (never in the file), so that no peer can bloat it. */
  indexedValueBytes: 16 * KiB,
  /** A value that the database orders by: PostgreSQL refuses B-tree entries past about 2,700 bytes. */
  orderedValueCharacters: 256,
  /** If PostgreSQL hangs, a store is refused before its sender gives up, which most do after 30 s. */
  databaseSilenceMs: 20_000,
  /** A disk that has answered nothing for this long counts as stuck. Most senders give up after 30 s. */
  diskSilenceMs: 20_000,
  /** SQLite's write-ahead log is cut back to this. It passes 4 MiB only while a long read keeps it from starting over. */
  walBytes: 32 * MiB,
  /** Context IDs are the odd numbers up to 255 (PS3.8 9.3.2.2). */
  presentationContexts: 128,
  /** PS3.5 9.1. A longer UID is stored, but DCMTK and pynetdicom abort an association that names one. */
  uidCharacters: 64,
  /** A move goes on after the receiver aborts on an instance. One that does so this often in a row takes nothing. */
  abortsInARow: 10,
  /** An HTTP transfer may take any time, but not stand still for longer than this. */
  httpIdleMs: 600_000,
  /** A form of the web interface holds a few dozen short fields. */
  formBodyBytes: 64 * KiB,
  /** A body of the JSON API is held in memory. A worklist item takes a few KiB. */
  jsonBodyBytes: 1 * MiB,
  /** A PDF or a photograph that is attached to a study is held in memory. A phone's takes about 5 MiB. */
  attachmentBytes: 64 * MiB,
  /** A photograph is decoded whole. A camera's has up to about 60 million pixels. */
  photographPixels: 100_000_000,
  /** Video is repackaged in memory from one key frame to a later one. That is 20 s at the highest bit rate of Blu-ray. */
  videoSegmentBytes: 128 * MiB,
  /** The names in a ZIP file are held in memory. The largest studies have some tens of thousands of files. */
  zipEntries: 100_000,
  /** What one ZIP file may unpack to, since deflate expands up to 1032-fold. Twice the largest instance by default. */
  zipBytes: 128 * GiB,
  /** A DICOMDIR in a ZIP file is held in memory. A record takes about 300 bytes, or 5 KiB with an icon. */
  dicomdirBytes: 64 * MiB,
  /** The answer to an upload names this many failed files, and counts the rest. */
  listedFailures: 100,
  /** Enough to find a misconfigured device, and too few for a scanner to fill the disk. */
  rejectedCallers: 200,
  /** An HL7 message is held in memory. An order takes a few KiB, and one with a scanned referral some hundred. */
  hl7MessageBytes: 4 * MiB,
  /** From the first byte of an HL7 message to its last. The largest takes this long at 600 kbit/s. */
  hl7MessageMs: 60_000,
  /** Each part of an HL7 message becomes an object. An order has a few hundred. */
  hl7Delimiters: 100_000,
  /** An HL7 field that is mapped. This is the length of DICOM's long text. */
  hl7FieldCharacters: 10_240,
  /** The steps or the patients of one HL7 message, which are changed while stores wait for the write lock. */
  hl7Groups: 200,
  /** Each may hold a whole message. A sender needs one. */
  hl7Connections: 64,
  /** So much is kept of an HL7 message that cannot be run again, so that attached documents do not fill the database. */
  hl7KeptBytes: 64 * KiB,
  /** A node that opens too many associations is held up this long each time: under a second, with the handshake. */
  slowdownMs: 900,
} as const;
