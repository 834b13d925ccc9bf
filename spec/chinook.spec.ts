import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import {
  createStore,
  groupRowsBy,
  include,
  limit,
  Model,
  orderBy,
  sumOf,
  whereDoesntHave,
  whereHas,
  whereId,
} from 'rxjs-entity-store'
import { record } from './support/observe'

// The Chinook sample database by Luis Rocha, with the answers that SQLite gives to six questions. It is not part of
// this repository: CHINOOK_DIR names a folder with chinook.json and chinook-answers.json.
const folder = process.env.CHINOOK_DIR ?? join(__dirname, '../../shared/data')
const present = existsSync(join(folder, 'chinook.json'))
const read = (name) => JSON.parse(readFileSync(join(folder, name), 'utf8'))
if (!present) process.stderr.write('The Chinook specs are skipped: set CHINOOK_DIR to a folder with their data.\n')

const RELATIONS = {
  Artist: (m) => ({ albums: Model.hasMany(m.Album, 'ArtistId') }),
  Album: (m) => ({ artist: Model.belongsTo(m.Artist, 'ArtistId') }),
  Track: (m) => ({
    album: Model.belongsTo(m.Album, 'AlbumId'),
    playlists: Model.belongsToMany(m.Playlist, m.PlaylistTrack, 'TrackId', 'PlaylistId'),
  }),
  Playlist: (m) => ({ tracks: Model.belongsToMany(m.Track, m.PlaylistTrack, 'PlaylistId', 'TrackId') }),
  Employee: (m) => ({ reports: Model.hasMany(m.Employee, 'ReportsTo') }),
}

function load() {
  const data = read('chinook.json')
  const models = {}
  for (const [name, [first]] of Object.entries<object[]>(data)) {
    models[name] = class extends Model {
      static entity = name
      static primaryKey = name === 'PlaylistTrack' ? ['PlaylistId', 'TrackId'] : `${name}Id`
      static fields() {
        return {
          ...Object.fromEntries(Object.keys(first).map((column) => [column, this.attr(null)])),
          ...RELATIONS[name]?.(models),
        }
      }
    }
  }
  const store = createStore()
  for (const name of Object.keys(data)) store.repo(models[name]).save(data[name])
  return { store, models }
}

const QUESTIONS = {
  longestTracksWithArtist: {
    model: 'Track',
    builder: (q) =>
      q
        .with('album', (album) => album.with('artist'))
        .orderBy('Milliseconds', 'desc')
        .limit(10)
        .get(),
    operators: [orderBy('Milliseconds', 'desc'), limit(10), include('album', include('artist'))],
    rows: (tracks) => tracks.map(({ TrackId, album }) => [TrackId, album.Title, album.artist.Name]),
  },
  tracksPerPlaylist: {
    model: 'Playlist',
    builder: (q) => q.with('tracks').orderBy('PlaylistId').get(),
    operators: [include('tracks'), orderBy('PlaylistId')],
    rows: (playlists) => playlists.map(({ PlaylistId, tracks }) => [PlaylistId, tracks.length]),
  },
  artistsWithoutAlbums: {
    model: 'Artist',
    builder: (q) => q.doesntHave('albums').orderBy('ArtistId').get(),
    operators: [whereDoesntHave('albums'), orderBy('ArtistId')],
    rows: (artists) => artists.map(({ ArtistId }) => [ArtistId]),
  },
  playlistsOfTrack1: {
    model: 'Playlist',
    builder: (q) =>
      q
        .whereHas('tracks', (track) => track.whereId(1))
        .orderBy('PlaylistId')
        .get(),
    operators: [whereHas('tracks', whereId(1)), orderBy('PlaylistId')],
    rows: (playlists) => playlists.map(({ PlaylistId }) => [PlaylistId]),
  },
  reportsPerEmployee: {
    model: 'Employee',
    builder: (q) => q.with('reports').orderBy('EmployeeId').get(),
    operators: [include('reports'), orderBy('EmployeeId')],
    rows: (employees) => employees.map(({ EmployeeId, reports }) => [EmployeeId, reports.length]),
  },
  salesPerCountry: {
    model: 'Invoice',
    builder: (q) => q.groupBy('BillingCountry').sum('Total'),
    operators: [groupRowsBy('BillingCountry'), sumOf('Total')],
    rows: (sums) => Object.entries<number>(sums).map(([country, sum]) => [country, Number(sum.toFixed(2))]),
  },
}

;(present ? describe : describe.skip)('Chinook', () => {
  let store, models
  beforeAll(() => ({ store, models } = load()))

  it('loads every row', () => {
    expect(Object.values(models).reduce((sum, model) => sum + store.repo(model).count(), 0)).toBe(15_607)
  })

  it.each(Object.entries(QUESTIONS))('answers %s as SQLite does, by builder and by operator', (name, question) => {
    const expected = read('chinook-answers.json')[name].rows
    const model = models[question.model]
    expect(question.rows(question.builder(store.repo(model)))).toEqual(expected)
    expect(question.rows(record(store.select(model).pipe(...question.operators))[0])).toEqual(expected)
  })
})
