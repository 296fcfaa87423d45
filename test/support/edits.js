import { makeInstance, uid } from './instances.js';
import { api } from './visitor.js';

let count = 0;

/** A patient that no other test has. */
export const person = (family, more = {}) => ({
  PatientID: `${family}-${++count}`,
  PatientName: `${family}^N${count}`,
  ...more,
});

/** One image in each of so many series of a new study. */
export function makeStudy(series, given) {
  const shared = { StudyInstanceUID: uid(), ...given };
  return Array.from({ length: series }, (_, at) => makeInstance({ SeriesNumber: at + 1, ...shared }));
}

/** The study that an instance is filed in, as the API gives it. */
export async function studyOf(archive, { sop }) {
  const { studyUid, patientId } = (await archive.parts.index.current([sop])).get(sop);
  const { body } = await api(archive, 'GET', `/studies?studyUid=${studyUid}`);
  return (await api(archive, 'GET', `/studies/${body.find(({ values }) => values.PatientID === patientId).id}`)).body;
}

export const valuesOf = async (archive, instance) => (await studyOf(archive, instance)).values;
export const editsOf = async (archive, { study }) => (await api(archive, 'GET', `/edits?studyUid=${study}`)).body;
