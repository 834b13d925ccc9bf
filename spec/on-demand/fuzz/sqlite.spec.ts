import { tempFile } from '../../hub/clients'
import { fuzz } from './fuzz'

describe('a hub on SQLite', () => fuzz(tempFile, 2))
