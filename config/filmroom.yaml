# Filmroom's settings, each with its default. Copy this file, take the # off the lines that you change, and name
# the copy with --config. A FILMROOM_ variable overrides the file. A relative path counts from the file's
# folder.

### Storage

# The folder for the index and the default storage area.
#dataDir: ./data

# A PostgreSQL URL. Without one, the index is a SQLite file in the data folder.
#databaseUrl:

# With less free space than this, stores are refused with A700.
#minFreeMegabytes: 500

# The largest instance accepted, also after inflating.
#maxInstanceMegabytes: 65536

# Private SOP Class UIDs to accept besides the standard ones.
#privateStorageClasses: []

# How long deleted files stay in the trash.
#trashDays: 30

# How long entries stay in the audit trail; 0 is for ever.
#auditDays: 0

# When the trash, finished jobs and old audit entries are cleared.
#cleanupSchedule: "17 * * * *"

### DICOM

# The archive's AE title.
#aeTitle: FILMROOM

# More AE titles that the archive answers to.
#extraAeTitles: []

# The address to listen on. Without one, all interfaces.
#dicomHost:

# The DICOM port. 0 takes any free port.
#dicomPort: 11112

# Processes that serve associations. Default: one per core, at most 8.
#workers:

# Simultaneous associations, across all workers. 0 is no limit.
#maxAssociations: 512

# A caller that opens more associations per minute than this waits up to a second for each. 0 is off.
#slowDownAfter: 0

# The PDU length that we advertise, in units of 1,024 bytes.
#maxPduKilobytes: 128

# An association is aborted after this long with no traffic and no work running.
#idleTimeoutSeconds: 600

# How long we wait for a response from a node that we call.
#responseTimeoutSeconds: 120

# During a long sub-operation of a retrieve, the time between pending responses.
#pendingIntervalSeconds: 5

# How long running transfers get to finish on SIGTERM.
#stopDeadlineSeconds: 30

### TLS

# The port for DICOM over TLS, usually 2762. Without one, it is off.
#tlsPort:

# A PEM file with our certificate, and then its chain. It is also shown to the nodes that we call.
#tlsCert:

# A PEM file with that certificate's private key, not encrypted.
#tlsKey:

# A PEM file with the certificates that we trust, root or not, in callers and in the nodes that we call. Without
# one, callers need no certificate, and the nodes that we call need one from a public certificate authority.
#tlsCa:

# modern is BCP 195. legacy also allows TLS 1.0 and TLS_RSA_WITH_AES_128_CBC_SHA, for old devices.
#tlsProfile: modern

# Whether a caller must show a trusted certificate: required, optional (checked if shown) or off. Default:
# required where tlsCa is set, else off.
#tlsClientCertificates:

# The certificate of a node that we call must name the call host of that node, or else its host.
#tlsCheckHost: true

### HL7

# The port for HL7 v2 over MLLP, usually 2575, at the address of dicomHost. Without one, it is off.
#hl7Port:

# The port for MLLP over TLS, with the certificates of the TLS settings. Without one, it is off.
#hl7TlsPort:

# Other HL7 fields for a DICOM keyword, such as "AccessionNumber=OBR-2 ORC-2,Modality=OBR-21". The first that is
# present counts.
#hl7Fields:

# The stations for each modality, for orders that name none, such as "CT=CT1,US=US1 US2".
#hl7Stations:

# The assigning authority whose patient IDs the archive uses, where PID-3 lists several.
#hl7PatientIssuer:

# How long HL7 messages are kept, for their page and to recognise one that is sent again.
#hl7MessageDays: 14

# An HL7 connection is closed after this long without a message.
#hl7IdleSeconds: 600

### Jobs

# The longest wait between two attempts at a job.
#retryIntervalSeconds: 600

# Attempts at a commitment report before it counts as failed.
#commitmentAttempts: 200

# The wait between attempts at a commitment report during the first 30 s. After that it doubles each time.
#commitmentRetrySeconds: 2

# Always report commitment on a new association.
#commitmentNewAssociation: false

# How many studies a migration retrieves at a time.
#migrationRetrieves: 2

# Worklist items and performed steps are removed this long after their date and last change. 0 keeps them.
#worklistDays: 30

### Upkeep

# How long forwarding to a node that is away is tried again.
#forwardRetryDays: 7

# When the integrity check goes on from where it stopped.
#scrubSchedule: "0 1 * * *"

# How long the integrity check runs each time.
#scrubMinutes: 120

# How fast the integrity check reads.
#scrubMegabytesPerSecond: 20

# When retention runs, for the storage areas that have it.
#retentionSchedule: "30 0 * * *"

# The folder for scheduled backups. Without one, it can be set in the web interface.
#backupFolder:

# When the backup folder is brought up to date. Unless this is given, the web interface can set a time.
#backupSchedule: "0 4 * * *"

### Web

# The address that the web interface and DICOMweb listen on.
#httpHost: 127.0.0.1

# The HTTP port. 0 takes any free port.
#httpPort: 8080

# A PEM certificate. With it, the HTTP port speaks HTTPS only.
#httpsCert:

# The PEM private key of that certificate.
#httpsKey:

# The URL at which browsers reach the archive through a reverse proxy. Links take its path, and https makes
# cookies Secure.
#publicUrl:

# Addresses or ranges of reverse proxies, whose X-Forwarded headers are then trusted.
#trustedProxies: []

# The password of user admin, on the first start only. Without one, it is generated and shown once.
#adminPassword:

# A browser that is idle this long must log in again.
#sessionIdleMinutes: 480

### DICOMweb

# The origins of web viewers hosted elsewhere that may call DICOMweb, such as https://viewer.example.org.
#corsOrigins: []

# A folder with a build of the OHIF viewer, which is then served at /ohif behind the login.
#ohifFolder:

### Log

# debug, info, warn, error or silent.
#logLevel: info

# json, text, or auto: text on a terminal, else json.
#logFormat: auto
