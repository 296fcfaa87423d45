import { columnsFor } from '../../dist/model/values.js';

export const STUDIES_PER_DAY = 20;

/** Each of `count` rows is `row`, where `{ sql }` is an expression of its number, n. */
async function generate(trx, table, count, row) {
  const values = Object.values(row);
  const selected = values.map((value) => value.sql ?? (typeof value === 'number' ? value : 'cast(? as text)'));
  await trx.raw(
    `insert into ${table} ("${Object.keys(row).join('", "')}")
     with recursive numbers(n) as (select 1 union all select n + 1 from numbers where n < ${count})
     select ${selected.join(', ')} from numbers`,
    values.filter((value) => typeof value === 'string'),
  );
}

/**
 * Fills an empty index with rows that have no files. Study n is patient n's: P0000017, NAME0000017^TEST, accession
 * A0000017, UID 2.25.1.17, twenty to a day from 2010 on. `scatter` spreads instance UIDs over the index, as real ones are.
 */
export async function fillIndex({ db, areas }, { studies, instancesPerStudy, scatter = false }) {
  // The rows have no files, so the area would not get its marker afterwards.
  await areas.requireUsable(1);
  const sqlite = db.dialect.name === 'sqlite';
  const sql = (text) => ({ sql: text });
  const numbered = (start, end = '') => sql(`'${start}' || substr(cast(10000000 + n as text), 2) || '${end}'`);
  const day = `(n / ${STUDIES_PER_DAY})`;
  const person = {
    patient_id: numbered('P'),
    patient_name: numbered('NAME', '^TEST'),
    patient_name_1: numbered('name', '^test'),
    patient_name_fuzzy: numbered('name', '^test'),
    patient_birth_date: sql('cast(19200101 + n * 37 % 90 * 10000 + n % 12 * 100 + n % 28 as text)'),
  };
  await db.write(async (trx) => {
    await generate(trx, 'patients', studies, { ...columnsFor('PATIENT', {}), ...person });
    await generate(trx, 'studies', studies, {
      ...columnsFor('STUDY', { StudyTime: '120000' }),
      ...person,
      patient_fk: sql('n'),
      study_instance_uid: sql("'2.25.1.' || n"),
      accession_number: numbered('A'),
      study_description: numbered('Study '),
      study_date: sql(
        sqlite
          ? `strftime('%Y%m%d', '2010-01-01', ${day} || ' days')`
          : `to_char(date '2010-01-01' + ${day}, 'YYYYMMDD')`,
      ),
    });
    await generate(trx, 'series', studies, {
      ...columnsFor('SERIES', { Modality: 'CT' }),
      study_fk: sql('n'),
      series_instance_uid: sql("'2.25.2.' || n"),
    });
    const image = {
      SOPClassUID: '1.2.840.10008.5.1.4.1.1.2',
      ImageType: 'ORIGINAL\\PRIMARY\\AXIAL',
      Rows: '512',
      Columns: '512',
    };
    await generate(trx, 'instances', studies * instancesPerStudy, {
      ...columnsFor('IMAGE', image),
      series_fk: sql(`(n - 1) / ${instancesPerStudy} + 1`),
      sop_instance_uid: sql(
        scatter ? "'2.25.' || (n * 2654435761 % 4294967291) || '0123456789012345678901.' || n" : "'2.25.3.' || n",
      ),
      file: numbered('2010/01/01/00/filled-', '.dcm'),
      ...{
        area_id: 1,
        sha256: '0'.repeat(64),
        syntax: '1.2.840.10008.1.2.1',
        data_offset: 0,
        data_length: 0,
        odd_lengths: 0,
      },
      ...{ via: 'dimse', sender_title: 'FILL', sender_host: '127.0.0.1', received_at: sql('1262304000000 + n') },
    });
    // PostgreSQL gathers statistics by itself within a minute. SQLite has to do without, as it does in service.
    if (!sqlite) await trx.raw('analyze');
  });
}
