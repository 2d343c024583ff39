import './plane';
import './hangar';
