/** The settings of the DICOM listener and its associations. */

import { availableParallelism } from 'node:os';
import { aeTitle, wholeNumber } from '../../base/validate.js';
import { listOf, port, setting, text } from '../setting.js';

export const dicom = {
  aeTitle: setting(aeTitle, 'FILMROOM', "The archive's AE title."),
  extraAeTitles: setting(listOf(aeTitle), [], 'More AE titles that the archive answers to.'),
  dicomHost: setting(text.optional(), undefined, 'The address to listen on. Without one, all interfaces.'),
  dicomPort: setting(port, 11112, 'The DICOM port. 0 takes any free port.'),
  workers: setting(wholeNumber(1, 256), Math.min(availableParallelism(), 8), 'Processes that serve associations.', {
    shown: 'one per core, at most 8',
  }),
  maxAssociations: setting(wholeNumber(0), 512, 'Simultaneous associations, across all workers. 0 is no limit.'),
  slowDownAfter: setting(
    wholeNumber(0),
    0,
    'A caller that opens more associations per minute than this waits up to a second for each. 0 is off.',
  ),
  maxPduKilobytes: setting(wholeNumber(4, 16384), 128, 'The PDU length that we advertise, in units of 1,024 bytes.'),
  idleTimeoutSeconds: setting(
    wholeNumber(1, 86400),
    600,
    'An association is aborted after this long with no traffic and no work running.',
  ),
  responseTimeoutSeconds: setting(
    wholeNumber(1, 86400),
    120,
    'How long we wait for a response from a node that we call.',
  ),
  pendingIntervalSeconds: setting(
    wholeNumber(1, 3600),
    5,
    'During a long sub-operation of a retrieve, the time between pending responses.',
  ),
  stopDeadlineSeconds: setting(wholeNumber(0, 86400), 30, 'How long running transfers get to finish on SIGTERM.'),
};
